"""The leading axes of an embedding."""

import numpy as np


def mds_axes(points: np.ndarray, fitted: np.ndarray, dimensions: int) -> np.ndarray:
    """Classical scaling of Euclidean distances, which is PCA, by the `fitted` points."""
    centred = points - points[fitted].mean(axis=0)
    axes = np.linalg.eigh(centred[fitted].T @ centred[fitted])[1][:, ::-1][:, :dimensions]
    return centred @ (axes * np.sign(axes[np.abs(axes).argmax(axis=0), range(axes.shape[1])]))


def principal_plane(scores: np.ndarray) -> np.ndarray:
    return mds_axes(scores, np.ones(len(scores), bool), 2)
