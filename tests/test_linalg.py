import numpy as np
from scipy.stats import ortho_group

from hgnb.model.gauge import procrustes_rotation


def test_a_rotation_is_found_when_numpys_svd_gives_up(monkeypatch):
    def gives_up(*_, **__):
        raise np.linalg.LinAlgError("SVD did not converge")

    points, turn = np.random.default_rng(0).normal(size=(30, 5)), ortho_group.rvs(5, random_state=0)
    monkeypatch.setattr(np.linalg, "svd", gives_up)
    np.testing.assert_allclose(procrustes_rotation(points, points @ turn), turn, atol=1e-12)
