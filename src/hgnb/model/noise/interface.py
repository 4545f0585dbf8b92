"""What a noise model provides: a class for NumPy code, and two functions for the kernels.

A noise model is the distribution of a count given its log-mean, eta. It has one parameter for each
cell, or for each gene. The fitting code calls that the *dispersion*, and works on its log, rho.
"""

from typing import Any, ClassVar, Literal, NamedTuple, Protocol

import numpy as np

from hgnb.compiled.simd import Vector
from hgnb.model.priors import DispersionPrior, Hyperprior
from hgnb.model.rows import Rows


class Terms(NamedTuple):
    """A count's log-likelihood and its derivatives. Curvatures are minus second derivatives."""

    value: Vector  # minus that of a Poisson whose mean is the count, and minus `unit_terms`
    slope: Vector  # in eta
    curvature: Vector
    dispersion_slope: Vector  # in rho
    dispersion_curvature: Vector
    cross_curvature: Vector  # in eta and rho
    sensitivity: Vector  # about the derivative of log(curvature) in rho


def entry_terms(noise: Any, n: Vector, eta: Vector, dispersion: Vector, rho: Vector) -> Terms:
    """In kernels: the terms of one count in each lane. Those that go unused cost nothing."""
    raise NotImplementedError


def unit_terms(noise: Any, tile: int, dispersion: Vector) -> tuple[Vector, Vector, Vector]:
    """In kernels: the part of a tile's log-likelihood that depends on rho and the counts alone.

    Returns its value in float64, and its slope and curvature in rho.
    """
    raise NotImplementedError


class Noise(Protocol):
    """Arguments that are arrays broadcast against each other."""

    name: ClassVar[str]
    title: ClassVar[str]  # of the model, in summaries
    parameter: ClassVar[str]  # what results call the dispersion
    per: ClassVar[Literal["cell", "gene"]]
    in_size_factor: ClassVar[bool]  # whether a cell's log size factor is its intercept plus rho
    samplers: ClassVar[tuple[str, ...]]  # those that fit it; "auto" stands for the first

    def for_kernels(self, counts: Rows) -> Any:
        """A named tuple, whose type selects `entry_terms` and `unit_terms`. Rows are cells."""

    def prior(self, parameters: np.ndarray, hyperprior: Hyperprior) -> DispersionPrior:
        """The prior on each dispersion, given the parameters that all of them share."""

    def fit_prior(
        self, rho: np.ndarray, variance: np.ndarray, hyperprior: Hyperprior
    ) -> np.ndarray:
        """Those shared parameters, from the posterior means and variances of rho."""

    def log_probability(self, n: np.ndarray, eta: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
        """The log-likelihood of each count, in full."""

    def mean(self, eta: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
        """The expected count. For log-normal noise, results report that of `calibration.py`."""

    def variance(self, eta: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
        """The variance of the count."""

    def deviance_residual(
        self, n: np.ndarray, eta: np.ndarray, dispersion: np.ndarray
    ) -> np.ndarray:
        """The signed root of twice the log-likelihood that the best eta would gain."""
