"""The constants of the priors."""

from typing import NamedTuple


class Hyperprior(NamedTuple):
    """The gamma prior (e0, f0) on each precision and on h. The dispersions' shape is e0 too.

    On Poisson counts the likelihood is flat in large r, and r would run off with 1 / h. So the
    joint prior is multiplied by exp(-r / `dispersion_limit`) for each cell. That limit is soft:
    large Poisson counts push r to a few times it.
    """

    shape: float = 0.01
    rate: float = 0.01
    dispersion_limit: float = 1e4


DEFAULT_HYPERPRIOR = Hyperprior()
PAPER_HYPERPRIOR = Hyperprior(dispersion_limit=float("inf"))


class DispersionPrior(NamedTuple):
    """A gamma density of the dispersion, times a normal density of its log. Zeros are flat."""

    shape: float = 0.0
    rate: float = 0.0
    log_mean: float = 0.0
    log_precision: float = 0.0
