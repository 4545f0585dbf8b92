"""An SVD that does not give up on valid input, and the leading axes of an embedding."""

import numpy as np
import scipy.linalg


def svd(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    try:
        return np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:
        if not np.isfinite(matrix).all():
            raise
        # Divide and conquer fails on a rare matrix, which thousands of sweeps will meet.
        return scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")


def mds_axes(points: np.ndarray, fitted: np.ndarray, dimensions: int) -> np.ndarray:
    """Classical scaling of Euclidean distances, which is PCA, by the `fitted` points."""
    centred = points - points[fitted].mean(axis=0)
    axes = np.linalg.eigh(centred[fitted].T @ centred[fitted])[1][:, ::-1][:, :dimensions]
    return centred @ (axes * np.sign(axes[np.abs(axes).argmax(axis=0), range(axes.shape[1])]))


def principal_plane(scores: np.ndarray) -> np.ndarray:
    return mds_axes(scores, np.ones(len(scores), bool), 2)
