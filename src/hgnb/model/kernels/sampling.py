"""A tile's information matrices, estimated from a sample of the others.

The exact sum is the largest cost of a Newton step. An estimate serves to point the step, since the
gradient and the step's length still come from every count.
"""

from typing import NamedTuple

import numpy as np

from hgnb.compiled import allocator, routine
from hgnb.compiled.panels import CHUNK, add_gram, clear, new_panel
from hgnb.compiled.simd import Vector, load, store, sum_lanes
from hgnb.model.kernels.density import Work


class Sample(NamedTuple):
    importance: np.ndarray  # of each of the others
    features: np.ndarray  # of those drawn, a chunk at a time
    weights: np.ndarray


def leverages(features: np.ndarray) -> np.ndarray:
    """How far each row lies from the rest. Few rows inform the direction of such a one."""
    variances, axes = np.linalg.eigh((features.T @ features).astype(float))
    whitened = features @ (axes / np.sqrt(variances.clip(1e-6 * variances[-1]))).astype(np.float32)
    return np.einsum("ij,ij->i", whitened, whitened)


@allocator
def new_sample(features: np.ndarray) -> Sample:
    chunk = np.zeros((CHUNK, features.shape[1]), np.float32)
    return Sample(np.zeros(len(features), np.float32), chunk, new_panel(CHUNK))


@routine
def weigh_others(sample: Sample, work: Work, weight: Vector, leverage: np.ndarray) -> float:
    """An other counts by its leverage, and by its share of each unit's `weight`. Gives the sum."""
    total, per_weight = 0.0, 1 / weight
    for other in range(len(leverage)):
        shares = sum_lanes(load(work.curvature, other) * per_weight)
        sample.importance[other] = shares * leverage[other]
        total += sample.importance[other]
    return total


@routine
def set_sampled_gram(
    gram: np.ndarray, features: np.ndarray, size: int, work: Work, sample: Sample, rate: float
) -> None:
    """Systematic sampling, at a chance of `rate` times the importance, which needs no seed."""
    clear(gram)
    due, held = 0.5, 0
    for other in range(len(features)):
        chance = min(rate * sample.importance[other], 1.0)
        due += chance
        if due >= 1:
            for column in range(size):
                sample.features[held, column] = features[other, column]
            store(sample.weights, held, load(work.curvature, other) * np.float32(1 / chance))
            due, held = due - 1, held + 1
        if held == CHUNK or other == len(features) - 1:
            add_gram(gram, sample.features[:held], size, sample.weights, work.chunk)
            held = 0
