"""The zero-inflated negative binomial's log-likelihood and derivatives, entry by entry."""

import numpy as np

from hgnb.compiled import inline, kernel
from hgnb.compiled.functions import decay, exp, log1p_unit, maximum
from hgnb.compiled.simd import Vector, load, store, where


@inline
def _logistic(x: Vector) -> tuple[Vector, Vector, Vector]:
    """sigmoid(x), its slope, and log(1 + exp(-|x|))."""
    e = decay(-abs(x))
    inverse = 1 / (1 + e)
    return where(x > 0, inverse, e * inverse), e * inverse * inverse, log1p_unit(e)


@kernel
def entry_terms(
    counts: np.ndarray,
    psi: np.ndarray,
    logit: np.ndarray,
    zeta: np.ndarray,
    out: np.ndarray,
    with_derivatives: bool,
) -> None:
    """All are panels, and psi is log mu - zeta.

    `out[0]` is the log-likelihood, without its gamma functions. The rest are its slopes in log mu
    and logit pi, then minus its second derivatives: mu-mu, mu-pi and pi-pi.
    """
    value, by_mu, by_pi, mu_mu, mu_pi, pi_pi = out[0], out[1], out[2], out[3], out[4], out[5]
    for row in range(len(counts)):
        y, x, eta = load(counts, row), load(psi, row), load(logit, row)
        theta = exp(load(zeta, row))
        p, p_slope, p_tail = _logistic(x)
        pi, pi_slope, pi_tail = _logistic(eta)
        log_nb = -theta * (maximum(x, 0.0) + p_tail) - y * (maximum(-x, 0.0) + p_tail)
        dropout, d_slope, tail = _logistic(eta - log_nb)
        mixture = where(y > 0, log_nb, maximum(eta, log_nb) + tail)
        store(value, row, mixture - maximum(eta, 0.0) - pi_tail)
        if with_derivatives:
            dropout, d_slope = where(y > 0, 0.0, dropout), where(y > 0, 0.0, d_slope)
            slope = y * where(x > 0, p_slope / p, 1 - p) - theta * p
            store(by_mu, row, (1 - dropout) * slope)
            store(by_pi, row, dropout - pi)
            store(mu_mu, row, (1 - dropout) * (y + theta) * p_slope - d_slope * slope * slope)
            store(mu_pi, row, d_slope * slope)
            store(pi_pi, row, pi_slope - d_slope)
