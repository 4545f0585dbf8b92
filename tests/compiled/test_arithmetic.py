import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba import njit
from support.kernels import cached_kernel

from hgnb.compiled import functions, panels
from hgnb.compiled.simd import LANES, instruction_set, load, store, transpose


def on_panel(function):
    @njit
    def apply(panel):
        out = np.empty_like(panel)
        for row in range(len(panel)):
            store(out, row, function(load(panel, row)))
        return out

    return apply


@pytest.mark.parametrize(
    ("ours", "exact", "values", "tolerance"),
    [
        (functions.exp, np.exp, np.linspace(-60, 60, 16_000, dtype=np.float32), 3e-7),
        (functions.log, np.log, np.geomspace(1e-30, 1e30, 16_000, dtype=np.float32), 3e-7),
        (functions.log1p_unit, np.log1p, np.geomspace(1e-20, 1, 16_000, dtype=np.float32), 3e-7),
        (functions.log_double, np.log, np.geomspace(1e-200, 1e200, 16_000), 1e-15),
    ],
)
def test_functions_match_numpy(ours, exact, values, tolerance):
    found = on_panel(ours)(values.reshape(-1, LANES)).ravel()
    np.testing.assert_allclose(found, exact(values.astype(float)), rtol=tolerance)


@cached_kernel
def solve_weighted(features, weights, target):
    size = features.shape[1]
    gram, x = panels.new_panel(panels.triangle(size)), panels.new_panel(size)
    panels.add_gram(gram, features, size, weights, panels.new_panel(panels.CHUNK))
    panels.add_projection(x, features, size, target)
    panels.factorise(gram, size)
    panels.solve_lower(gram, x)
    panels.solve_upper(gram, x)
    return x


@pytest.mark.parametrize("size", range(1, 21))
@given(extra=st.integers(20, 44))
def test_each_lane_solves_its_own_regression(size, extra):
    rng = np.random.default_rng(size)
    features = rng.standard_normal((size + extra, size), np.float32)
    weights, target = 0.5 + rng.random((2, size + extra, LANES), np.float32)
    found = solve_weighted(features, weights, target)
    for lane in range(LANES):
        gram = features.T @ (features * weights[:, [lane]])
        exact = np.linalg.solve(gram, features.T @ target[:, lane])
        np.testing.assert_allclose(found[:, lane], exact, atol=1e-5)


def test_transpose():
    block = np.arange(LANES**2, dtype=np.float32).reshape(LANES, LANES)
    out = np.empty_like(block)
    njit(lambda a, b: transpose(a, 0, b, 0))(block, out)
    np.testing.assert_array_equal(out, block.T)


@pytest.mark.slow
@pytest.mark.skipif("AVX" not in instruction_set(), reason="this processor has no AVX2")
def test_the_paths_for_avx2_are_right_too():
    avx2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma"}
    program = (
        "import pytest, sys; from hgnb.compiled import simd; "
        "assert simd.instruction_set() == 'AVX2'; sys.exit(pytest.main(sys.argv[1:]))"
    )
    command = [sys.executable, "-c", program, __file__, "-n", "0", "-k", "transpose or each_lane"]
    subprocess.run(command, env=os.environ | avx2, check=True)
