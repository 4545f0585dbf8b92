"""What passes for a change and is none, and the checks of the samples."""

from argparse import Namespace

import numpy as np
import pytest
from support.studies import CONTRAST, GENES, RAISED, about, changed, said, samples, study

import hgnb
from benchmarks import shams
from hgnb.io.gene_sets import read_gene_sets

pytestmark = pytest.mark.filterwarnings("ignore::hgnb.DataWarning")
TABLE = samples(condition=["control", "treated"], number=4).drop(columns="number")


def compared(cells, **options):
    return hgnb.compare(cells, contrast=CONTRAST, by="type", **options)


def marked(found, artefact):
    return set(found.genes.loc[found.genes["artefact"] == artefact, "gene"])


@pytest.mark.parametrize("blank", [None, "", " "])
def test_cells_with_no_label_count_in_the_totals(blank):
    cells = study(TABLE, types="ABC", n_cells=60)
    is_blanked = (cells.obs["type"] == "C") & (cells.obs["condition"] == "treated")
    cells.obs["type"] = cells.obs["type"].mask(is_blanked, blank)
    table = compared(cells).abundance.set_index("group")
    assert table.loc[["A", "B"], "share_level"].tolist() == pytest.approx([1 / 3] * 2)
    assert (table["adjusted_p_value"] < 0.05).to_dict() == {"A": False, "B": False, "C": True}


@pytest.mark.parametrize("source", ["C", None])
def test_ambient_rna_is_marked_and_true_changes_stay(source):
    cells = study(TABLE, types="ABC", n_cells=30)
    shares = cells.obs["condition"].map({"treated": 0.12, "control": 0.03})
    cells.obs["label"] = cells.obs["type"]
    found = compared(shams.with_ambient(cells, shares, source, np.random.default_rng(0)))
    assert len(marked(found, "ambient RNA") & set(GENES[:60])) >= 20
    assert "Ambient RNA from other cells explains" in said(found, "ambient RNA")
    assert changed(found, group="A") >= RAISED and not changed(found, group="A") & set(GENES[20:60])


@pytest.mark.parametrize("n_markers", [1, 5, 20])
def test_another_types_markers_that_one_type_switches_on_are_changes(n_markers):
    cells = study(TABLE, types="ABCD", n_cells=30, effect=1)
    counts, genes = cells.X.toarray(), slice(40, 40 + n_markers)
    rows = ((cells.obs["type"] == "A") & (cells.obs["condition"] == "treated")).to_numpy()
    counts[rows, genes] += np.random.default_rng(0).poisson(2, (rows.sum(), n_markers))
    cells.X = counts
    assert changed(compared(cells), group="A") >= set(GENES[genes])


@pytest.mark.parametrize("condition", ["control", "treated"])
@pytest.mark.parametrize("n_genes", [1, 30])
def test_genes_that_a_condition_never_counted_are_marked(condition, n_genes):
    cells, gone = study(TABLE), GENES[-n_genes:]
    cells.X = cells.X.toarray() * ~np.outer(cells.obs["condition"] == condition, GENES.isin(gone))
    found = compared(cells)
    assert marked(found, "never counted") == set(gone) & set(found.genes["gene"])
    assert not changed(found) & set(gone)
    assert f"{condition!r}, of any type, has a count of {n_genes} " in said(found, "never counted")
    assert changed(found) >= RAISED and found.groups["up"].max() <= 12


@pytest.mark.parametrize("is_paired", [False, True])
def test_a_swapped_pair_and_a_far_sample_are_named(is_paired):
    table = samples(condition=["control", "treated"], donor=6)
    cells = study(table, ["donor"] * is_paired, effect=8)
    cells.obs = cells.obs if is_paired else cells.obs.drop(columns="donor")
    assert set(about(compared(cells))["samples"]["flag"]) == {""}
    conditions = cells.obs["condition"]
    swapped = conditions.map({"control": "treated", "treated": "control"})
    cells.obs["condition"] = conditions.mask(cells.obs["sample"].isin(["s1", "s7"]), swapped)
    assert "'s7', 's1' is that of the other" in said(compared(cells), "swapped samples")
    cells.obs["condition"], counts = conditions, cells.X.toarray()
    counts[cells.obs["sample"] == "s4", 120:] *= np.arange(80) % 2 * 9
    cells.X = counts
    assert "of 's4' is far from" in said(compared(cells), "far samples")


@pytest.mark.slow
def test_shams_on_real_samples_find_next_to_nothing(shared, tmp_path):
    """`scripts/benchmark designs` has enough of them to judge each kind apart."""
    lines = read_gene_sets(shared / "knowledge/go_bp_human.gmt.gz")
    some = ("\t".join([name, "", *genes]) for name, genes in list(lines.items())[::8])
    (tmp_path / "sets.gmt").write_text("\n".join(some))
    runs = shams.everyday_runs(shared, 24, 2, tmp_path / "sets.gmt").drop(columns=["kind", "set"])
    assert runs.count().min() > 60 and ((runs > 0).sum() <= 0.1 * runs.count()).all()


@pytest.mark.slow
def test_faults_that_are_planted_in_real_samples_are_noticed(shared):
    table = shams.planted_faults(Namespace(shared=shared), number=2)
    ambient = table[table["fault"].str.startswith("ambient")]
    assert ambient["noticed"].sum() >= 0.8 * ambient["planted"].sum() > 40
    swaps = table[table["fault"] == "a swapped pair"].set_index("set")
    assert swaps.loc["kang_8donors", "noticed"] == 8 and not swaps["wrongly"].any()


@pytest.mark.parametrize("is_dropped", [True, False], ids=["dropped", "unlabelled"])
def test_ambient_rna_is_marked_though_its_source_is_not_compared(is_dropped):
    cells = study(TABLE, types="ABC", n_cells=30)
    shares = cells.obs["condition"].map({"treated": 0.12, "control": 0.03})
    cells.obs["label"] = cells.obs["type"]
    cells = shams.with_ambient(cells, shares, "C", np.random.default_rng(0))
    if not is_dropped:
        cells.obs["type"] = cells.obs["type"].mask(cells.obs["type"] == "C")
    found = compared(cells, drop={"type": "C"} if is_dropped else None)
    assert len(marked(found, "ambient RNA") & set(GENES[40:60])) >= 15
    assert not changed(found) & set(GENES[40:60])
