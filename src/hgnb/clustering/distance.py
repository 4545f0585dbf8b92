"""The distance between cells that suits factor scores."""

import numpy as np

_LIFT = 1 / 3  # of the typical cell's distance from the centre


def balanced(scores: np.ndarray) -> np.ndarray:
    """Half-whitened scores: each factor that varies is centred, and divided by the root of its SD.

    As they are, the first factors swamp a rare type's. Fully whitened, the noise of the last does.
    """
    varied = scores.compress((scores != scores[:1]).any(axis=0), axis=1)
    if not varied.size:
        return np.zeros((len(scores), 1))
    varied = varied - varied.mean(axis=0)
    varied /= (np.einsum("ck,ck->k", varied, varied) / len(varied)) ** 0.25
    return varied


def directions(points: np.ndarray) -> np.ndarray:
    """Unit vectors, whose distances order the cells as the cosine does.

    A shallow cell is shrunk towards the centre, but keeps its direction. The added coordinate
    keeps cells near the centre together, and a single factor from collapsing to two points.
    """
    squares = np.einsum("ck,ck->c", points, points)
    lift = _LIFT * np.median(np.sqrt(squares)) or 1.0
    lifted = np.column_stack([points, np.full(len(points), lift)])
    lifted /= np.sqrt(squares + np.square(lift, dtype=float))[:, None]
    return lifted
