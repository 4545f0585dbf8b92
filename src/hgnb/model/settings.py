"""The settings of a fit, checked and with their defaults filled in."""

from dataclasses import dataclass
from numbers import Integral
from typing import Self

from hgnb.errors import InputError, check_choice
from hgnb.model.noise import NOISES
from hgnb.options import POLYA_GAMMA_TERMS

PAPER_SWEEPS = 2000
FIRST_CHECK = 200  # draws
MOST_DRAWS = 6000
MOST_ROUNDS = 200  # of the variational fit


def _check_whole(name: str, value: object, lowest: int, highest: int = 2**31 - 1) -> None:
    if not isinstance(value, Integral) or not lowest <= int(value) <= highest:
        raise InputError(
            f"{name} must be a whole number from {lowest} to {highest:,}, not {value!r}."
        )


def _sampler_for(noise: str, sampler: str) -> str:
    known = (name for each in NOISES.values() for name in each.samplers)
    check_choice("sampler", sampler, dict.fromkeys(known))
    check_choice("noise", noise, NOISES)
    able = NOISES[noise].samplers
    if sampler != "auto" and sampler not in able:
        raise InputError(f"The sampler {sampler!r} cannot fit {noise} noise. Use {able[0]!r}.")
    return able[0] if sampler == "auto" else sampler


@dataclass(frozen=True)
class Settings:
    n_factors: int
    sampler: str
    burn_in: int
    sweeps: int  # with the burn-in; or rounds of the variational fit
    stop_early: bool
    chains: int
    seed: int
    polya_gamma_terms: int
    noise: str

    @classmethod
    def choose(
        cls,
        n_factors: int,
        sampler: str = "auto",
        iterations: int | None = None,
        burn_in: int | None = None,
        chains: int = 1,
        seed: int = 0,
        polya_gamma_terms: int = POLYA_GAMMA_TERMS,
        noise: str = "gamma",
    ) -> Self:
        sampler = _sampler_for(noise, sampler)
        _check_whole("The number of chains", chains, 1, 1000)
        _check_whole("The seed", seed, 0, 2**63 - 1)
        _check_whole("The number of Polya-Gamma terms", polya_gamma_terms, 0, 20)
        if iterations is None and sampler == "paper":
            iterations = PAPER_SWEEPS
        if iterations is not None:
            _check_whole("The number of iterations", iterations, 1)
        most = MOST_DRAWS
        if sampler == "variational":
            if burn_in or chains > 1:
                raise InputError(
                    "The variational fit draws nothing, so it takes no burn-in or chains. "
                    "Leave them out."
                )
            burn_in, most = 0, MOST_ROUNDS
        if burn_in is None:
            # Spare factors take some hundreds of sweeps to fade.
            burn_in = 100 + 8 * n_factors
            if iterations is not None:
                half = iterations // 2
                burn_in = half if sampler == "paper" else min(half, burn_in)
        if iterations is None:
            _check_whole("The burn-in", burn_in, 0)
        else:
            name = f"With {iterations:,} iterations, the burn-in"
            _check_whole(name, burn_in, 0, iterations - 1)
        return cls(
            n_factors=int(n_factors),
            sampler=sampler,
            burn_in=int(burn_in),
            sweeps=int(burn_in + most if iterations is None else iterations),
            stop_early=iterations is None,
            chains=int(chains),
            seed=int(seed),
            polya_gamma_terms=int(polya_gamma_terms),
            noise=noise,
        )

    def checks(self, discarded: int) -> list[int]:
        """The sweeps after which a sampler may stop."""
        early, draws = [], FIRST_CHECK
        while self.stop_early and discarded + draws < self.sweeps:
            early.append(discarded + draws)
            draws += max(50, draws // 4)
        return [*early, self.sweeps]
