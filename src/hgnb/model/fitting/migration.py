"""Find the checkpoints of earlier releases, and bring their chains up to the present format."""

from dataclasses import astuple, replace

import numpy as np

from hgnb.model.fitting.hamiltonian.metropolis import FIRST_STEPS
from hgnb.model.fitting.interface import Arrays
from hgnb.model.priors import DEFAULT_HYPERPRIOR
from hgnb.model.settings import Settings
from hgnb.notes import note


def naming_settings(settings: Settings) -> tuple:
    """What names a checkpoint. Format 1 gave up after 3,000 draws, and did not name its noise."""
    if settings.stop_early:
        settings = replace(settings, sweeps=settings.burn_in + 3000)
    return tuple(value for value in astuple(settings) if value != "gamma")


def _limit_dispersions(log_dispersion: np.ndarray, cell_effects: np.ndarray) -> None:
    """Format 1 let r run away. Bring it back to its limit, at the same means."""
    excess = np.maximum(log_dispersion - np.log(DEFAULT_HYPERPRIOR.dispersion_limit), 0)
    log_dispersion -= excess
    cell_effects[:, 0] += excess


def _from_format_1(saved: Arrays, settings: Settings) -> Arrays:
    arrays = {
        name.replace("dispersion_rate", "dispersion_prior"): array for name, array in saved.items()
    }
    arrays["run.burn_in"] = np.array([settings.burn_in])
    chains, sweeps, _ = arrays["trace.log_likelihood"].shape
    arrays["trace.acceptance"] = np.full((chains, sweeps), np.nan)
    arrays["trace.divergences"] = arrays["trace.failures"] = np.zeros((chains, sweeps))
    for chain in (f"chain{index}" for index in range(chains)):
        if f"{chain}.cell_information" in arrays:  # the sampler "auto"
            arrays[f"{chain}.collective_steps"] = np.array(FIRST_STEPS)
            # Its curvatures are in other coordinates. Without frames, they are measured again.
            arrays[f"{chain}.cell_frame"][:] = arrays[f"{chain}.gene_frame"][:] = 0
            _limit_dispersions(arrays[f"{chain}.log_dispersion"], arrays[f"{chain}.cell_effects"])
    return arrays


def _from_format_2(saved: Arrays, settings: Settings) -> Arrays:
    """The paper's sampler kept no sums of beta and delta. Past its burn-in, they are unknown."""
    note(
        "This checkpoint is from an hgnb that drew the cells before the genes, and the chain will "
        "not forget that. For the authors' method, fit again once this fit has ended."
    )
    effects = np.array(np.nan if saved["summary.count"][0] else 0.0)
    return saved | {
        "summary.count": saved["summary.count"] / settings.chains,
        "summary.best_chain": np.zeros(1, int),
        "summary.dispersion_sum": saved["summary.dispersion"] / settings.chains,
        "summary.cell_effect_sum": effects,
        "summary.gene_effect_sum": effects,
    }


def upgraded(saved: Arrays, settings: Settings) -> Arrays:
    """The trace of distances is optional in format 2, and unknown where it is absent."""
    arrays = saved if saved["format_version"] > 1 else _from_format_1(saved, settings)
    if saved["format_version"] < 3 and settings.sampler == "paper":
        arrays = _from_format_2(arrays, settings)
    return {"trace.distances": np.array(np.nan)} | arrays
