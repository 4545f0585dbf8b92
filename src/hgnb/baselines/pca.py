"""Principal components of a sparse matrix, centred without making it dense."""

import numpy as np
from scipy import sparse
from sklearn.decomposition import PCA


def principal_components(values: sparse.csr_array, n_factors: int) -> tuple[np.ndarray, np.ndarray]:
    """Scores (cells x K) and unit loadings (genes x K)."""
    model = PCA(n_factors, svd_solver="arpack", random_state=0)
    return model.fit_transform(values), model.components_.T
