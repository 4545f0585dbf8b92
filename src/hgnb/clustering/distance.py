"""The distance between cells that suits factor scores."""

import numpy as np

_LIFT = 1 / 3  # of the typical cell's distance from the centre


def balanced(scores: np.ndarray) -> np.ndarray:
    """Half-whitened scores: each factor that varies is centred, and divided by the root of its SD.

    As they are, the first factors swamp a rare type's. Fully whitened, the noise of the last does.
    """
    centred = scores - scores.mean(axis=0)
    varied = centred[:, np.ptp(scores, axis=0) > 0]
    return varied / np.sqrt(varied.std(axis=0)) if varied.size else np.zeros((len(scores), 1))


def directions(points: np.ndarray) -> np.ndarray:
    """Unit vectors, whose distances order the cells as the cosine does.

    A shallow cell is shrunk towards the centre, but keeps its direction. The added coordinate
    keeps cells near the centre together, and a single factor from collapsing to two points.
    """
    lift = _LIFT * np.median(np.linalg.norm(points, axis=1)) or 1.0
    lifted = np.column_stack([points, np.full(len(points), lift)])
    return lifted / np.linalg.norm(lifted, axis=1, keepdims=True)
