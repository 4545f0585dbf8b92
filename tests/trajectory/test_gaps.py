from itertools import pairwise

import numpy as np
import pytest
from sklearn.cluster import KMeans

import hgnb
from hgnb.io.lineages import firm_parts, gap_edges, support_of
from hgnb.io.results import read_result
from hgnb.trajectory.gaps import gaps
from hgnb.trajectory.tree import cluster_distances, lineage_paths


def padded(line, noise, dimensions, rng):
    points = rng.normal(0, noise, (len(line), dimensions))
    points[:, : line.shape[1]] += line
    return points


def continua(dimensions, rng):
    """None has a gap: a Gaussian null, an arc, a line that thins out, and a heavy-tailed cloud."""
    angles = rng.uniform(0, 1.5 * np.pi, 600)
    yield rng.normal(size=(600, dimensions))
    yield padded(np.c_[np.cos(angles), np.sin(angles)], 0.03, dimensions, rng)
    yield padded(rng.triangular(0, 0, 10, (600, 1)), 0.3, dimensions, rng)
    yield rng.standard_t(6, (600, dimensions))


def islands(dimensions, rng):
    """Pairs of separate types: alike, of unlike sizes, with a few doublets, and long and narrow."""
    for sizes, between in ((200, 200), 0), ((1000, 20), 0), ((300, 100), 3):
        places = np.repeat([0.0, 9.0, 4.5], [*sizes, between])[:, None]
        yield padded(places, 1, dimensions, rng), np.repeat([0, 1, -1], [*sizes, between])
    along = np.c_[rng.uniform(0, 30, 400), np.repeat([0, 9], 200)]
    yield padded(along, 1, dimensions, rng), np.repeat([0, 1], 200)
    # Only a fifth axis parts these, so that they overlap on the four of the tree.
    hidden = np.c_[rng.normal(0, 12, (400, 4)), np.repeat([0, 9], 200)]
    yield padded(hidden, 1, dimensions, rng), np.repeat([0, 1], 200)


def edges_of(points, labels):
    paths = lineage_paths(cluster_distances(points, labels), 0)
    return {edge for path in paths for edge in pairwise(path)}


@pytest.mark.parametrize("dimensions", [5, 30])
def test_continua_have_no_gaps_and_separate_types_do(dimensions):
    rng, found, lengths = np.random.default_rng(0), [], []
    for points in continua(dimensions, rng):
        for k in 4, 10:
            labels = KMeans(k, n_init=3, random_state=0).fit_predict(points)
            found += gaps(points, labels, edges_of(points, labels)).values()
            centres = np.array([points[labels == c].mean(axis=0) for c in range(k)]) / points.std()
            lengths += [
                np.linalg.norm(centres[a] - centres[b]) for a, b in edges_of(points, labels)
            ]
    assert len(found) == 48 and sum(found) <= 1
    shortest = np.inf
    for points, labels in islands(dimensions, rng):
        assert gaps(points, labels, [(0, 1)]) == {(0, 1): True}
        way = points[labels == 0].mean(axis=0) - points[labels == 1].mean(axis=0)
        shortest = min(shortest, np.linalg.norm(way) / points.std())
    # The trivial rule, that a long edge is a gap, cannot find them all without false ones.
    assert np.mean(np.array(lengths) >= shortest) > 0.1


def test_unassigned_cells_bridge_two_clusters():
    points = padded(np.linspace(0, 10, 600)[:, None], 0.2, 5, np.random.default_rng(0))
    labels = np.repeat([0, -1, 1], 200)
    assert gaps(points, labels, [(0, 1)]) == {(0, 1): False}
    assert gaps(points[labels >= 0], labels[labels >= 0], [(0, 1)]) == {(0, 1): True}


@pytest.mark.filterwarnings("ignore::hgnb.DataWarning")
def test_b_cells_are_not_firmly_joined_to_another_type(shared):
    cells = read_result(shared / "droplets/types/pbmc3k.h5ad")
    hgnb.fit(cells, 10, noise="lognormal", top_genes=1000)
    hgnb.lineage(cells, "B", clusters="label", exclude=["unassigned"], support=20)
    from_b = {part for part in support_of(cells) if part[0] == "B"}
    assert from_b and from_b <= gap_edges(cells)
    assert not gap_edges(cells) & firm_parts(cells)
    assert not {edge[1:] for edge in gap_edges(cells)} & firm_parts(cells)
    assert {("Memory CD4 T", "Naive CD4 T"), ("CD8 T", "NK")} <= firm_parts(cells)
