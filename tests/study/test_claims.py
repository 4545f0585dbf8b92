import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import silhouette_score
from support.data import blobs, real_data, table

from hgnb.study import scores
from hgnb.study.cell_types import cluster_of_type, cluster_table, contaminants
from hgnb.study.claims import Evidence, judge_claims

BASELINES = {"pca_raw": 0.1, "pca_tc": 0.2, "zifa_raw": 0.1, "zifa_tc": 0.15, "zinbwave": 0.3}
NOTHING = pd.DataFrame()


def verdict(text, scores=NOTHING, simulation=NOTHING, lineages=NOTHING):
    claims = judge_claims(Evidence(scores, simulation, NOTHING, lineages, {}))
    rows = claims[claims["claim"].str.contains(text) & (claims["method"] == "hGNB (auto)")]
    return rows["verdict"].item()


@pytest.mark.parametrize(
    ("seeds", "expected"),
    [([0.31, 0.32], "reproduced"), ([0.29, 0.4], "not reproduced"), ([], "not tested")],
)
def test_a_claim_must_hold_for_every_seed(seeds, expected):
    rows = pd.DataFrame(
        [*BASELINES.items(), *(("hgnb", s) for s in seeds)], columns=["method", "value"]
    )
    rows = rows.assign(dataset="s1ca1", measure="silhouette", repeat=1)
    assert verdict("S1/CA1: hGNB has the highest", rows) == expected


@pytest.mark.parametrize(
    ("own", "best", "follows", "worst"), [(0.35, 1, 1, 1), (0.27, 0, 1, 1), (0.19, 0, 0, 0)]
)
def test_simulation_claims(own, best, follows, worst):
    rows = pd.DataFrame([*BASELINES.items(), ("hgnb", own)], columns=["method", "silhouette"])
    rows = pd.concat(rows.assign(cells=1000, target_zeros=zeros) for zeros in (0.4, 0.6))
    for text, held in (
        ("40% zeros: hGNB", best),
        ("60% zeros: hGNB", follows),
        ("60% zeros: PCA", worst),
    ):
        assert (
            verdict(f"1,000 cells, {text}", simulation=rows)
            == ["not reproduced", "reproduced"][held]
        )


def test_an_extra_lineage_is_not_the_papers_three():
    fits = pd.DataFrame(
        {"dataset": ["oe"], "method": "hgnb", "repeat": 1, "measure": "", "value": 0}
    )
    ends = fits.merge(pd.Series(["mSUS", "MV", "mOSN", "HBC"], name="end_cell_type"), how="cross")
    assert verdict("three lineages", fits, lineages=ends[:3]) == "reproduced"
    assert verdict("three lineages", fits, lineages=ends) == "not reproduced"


def test_clusters_are_named_by_majority():
    clusters = pd.Series(["1"] * 5 + ["2"] * 3 + ["3", "-1"])
    labels = pd.Series(["a", "a", "a", "b", None, "a", "a", "b", None, "b"])
    found = cluster_table(clusters, labels)
    assert found["cell_type"].tolist() == ["a", "a", "unlabelled"]
    np.testing.assert_allclose(found["purity"], [3 / 4, 2 / 3, np.nan])
    assert cluster_of_type("a", found, clusters, labels) == "1"
    with pytest.raises(LookupError):
        cluster_of_type("a", found[:0], clusters, labels)


def test_the_marker_finds_the_published_contaminant(shared):
    oe, published = real_data(shared, "oe"), table(shared / "reference/rsec/oe_clusters.tsv")
    share = oe.to_df()["Reg3g"] / oe.to_df().sum(axis=1)
    assert contaminants(share.to_numpy(), published["combineMany"][oe.obs_names].astype(str)) == [
        "4"
    ]


def test_large_silhouettes_are_sampled(monkeypatch):
    points, labels = blobs([[0, 0], [1, 0]], size=500)
    assert scores.silhouette(points, labels) == (silhouette_score(points, labels), 1000)
    monkeypatch.setattr(scores, "SILHOUETTE_CELLS", 400)
    value, cells = scores.silhouette(points, labels)
    assert (value, cells) == (pytest.approx(silhouette_score(points, labels), abs=0.03), 400)
