import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import expit
from sklearn.linear_model import LogisticRegression
from support.data import table

from hgnb import InputError
from hgnb.io.files.output_folder import sha256
from hgnb.study.data import rda
from hgnb.study.data import upstream as readers
from hgnb.study.data.quality import Ledger, dropout_areas, poor_sequencing
from hgnb.study.plan.catalog import DOWNLOADS, PUBLISHED

pytestmark = pytest.mark.filterwarnings("ignore::hgnb.DataWarning")


def read(name, folder, ledger=None):
    files = [folder / DOWNLOADS[key].file for key in PUBLISHED[name].downloads]
    return getattr(readers, PUBLISHED[name].reader.removeprefix("upstream:"))(
        *files, ledger=ledger or Ledger()
    )


def test_the_text_layouts(upstream):
    folder, counts = upstream
    s1ca1, mesc = read("s1ca1", folder), read("mesc", folder)
    np.testing.assert_array_equal(s1ca1.X.toarray().T, counts["s1ca1"])
    assert s1ca1.obs.loc["17720_1", "level1class"] == "endothelial-mural"
    np.testing.assert_array_equal(mesc.X.toarray().T, counts["mesc"][:-1])
    assert mesc.obs.loc["ola_mES_a2i_3_5.counts"].tolist() == ["a2i", "3"]


def test_v1(upstream):
    v1 = read("v1", upstream[0])
    np.testing.assert_array_equal(v1.X.toarray().T, upstream[1]["v1"])
    assert v1.obs["Core.Type"].value_counts().to_dict() == {"Core": 50, "Intermediate": 6}
    layers = readers.cortical_layers(v1.obs["Primary.Type"])
    assert layers.fillna("none")[:4].tolist() == ["none", "L4", "L6a", "L5a"]


def test_oe_and_its_filters(upstream):
    ledger = Ledger()
    oe = read("oe", upstream[0], ledger)
    assert ledger.table()["dropped"].tolist()[:4] == [1, 1, 1, 1]
    assert not {"OEP_0", "OEP_1", "OEP_2"} & set(oe.obs_names)
    kept = [int(name[4:]) for name in oe.obs_names]
    np.testing.assert_array_equal(
        oe.X.toarray().T, np.delete(upstream[1]["oe"], [50, 51], 0)[:, kept]
    )
    assert set(oe.obs["cell_type"]) == {"HBC", "GBC", "mOSN", "MV1", "unassigned"}
    assert set(oe.obs["Batch"]) == {"Y01", "P02"}


def test_a_real_old_summarized_experiment(shared):
    path = shared / "data/formats/scRNAseq_fluidigm_2016.rda"
    adata = readers.read_summarized_experiment(path, ["NREADS"])
    assert adata.shape == (130, 26_262)
    assert (adata.obs_names[0], adata.var_names[1]) == ("SRR1275356", "A1BG-AS1")
    with pytest.raises(InputError, match="lacks its absent"):
        rda.read_vectors(shared / "data/formats/housekeeping.rda", absent=["$absent"])


def test_a_file_that_cannot_be_parsed_is_refused(tmp_path):
    (tmp_path / "cut.rda").write_bytes(b"RDX2\nX\n\0\0")
    with pytest.raises(InputError, match=r"cut\.rda is no .rds or .rda file, or is cut off"):
        rda.read_vectors(tmp_path / "cut.rda", genes=["$V1"])


def test_the_real_small_files(shared):
    formats = shared / "data/formats"
    for key in "housekeeping", "oe_labels":
        assert sha256(formats / DOWNLOADS[key].file) == DOWNLOADS[key].sha256
    genes = rda.read_vectors(formats / "housekeeping.rda", genes=["$V1"])["genes"]
    assert (len(genes), genes[0]) == (553, "AATF")
    cells = table(shared / "data/oe/cells.tsv").query("publishedClusters > 0")
    assert (cells["publishedClusters"].map(readers.OE_CELL_TYPES) == cells["cell_type"]).all()


def test_the_real_layout_of_s1ca1(shared, tmp_path):
    path = shared / "data/formats/zeisel_layout_mock.txt"
    adata = readers.read_s1ca1(path, ledger=Ledger())
    assert adata[:3, "THY1"].X.toarray().ravel().tolist() == [10, 10, 10]
    assert adata.obs["group #"].iloc[0] == "8"
    (tmp_path / "cut.txt").write_bytes(path.read_bytes()[:-500])
    with pytest.raises(InputError, match="cut off"):
        readers.read_s1ca1(tmp_path / "cut.txt", ledger=Ledger())


def test_the_first_two_rules_flag_99_cells_of_oe(shared):
    cells = table(shared / "data/oe_unfiltered/cells.tsv")
    few_reads, few_aligned = poor_sequencing(cells).values()
    assert (few_reads.sum(), few_aligned.sum(), (few_reads | few_aligned).sum()) == (52, 82, 99)
    assert not cells["kept_in_core"][few_reads | few_aligned].any()


def test_dropout_areas_match_scikit_learn():
    rng = np.random.default_rng(0)
    counts = rng.negative_binomial(0.5, 1 / (1 + rng.lognormal(3, 2, 200)), (8, 200))
    counts = counts[:, counts.any(axis=0)]
    levels = np.log([np.median(gene[gene > 0]) for gene in counts.T])
    for cell, area in zip(counts, dropout_areas(counts), strict=True):
        curve = LogisticRegression(C=1e9, tol=1e-9).fit(levels[:, None], cell == 0)
        exact = quad(lambda x, c=curve: expit(c.intercept_[0] + c.coef_[0, 0] * x), 0, 15)[0]
        assert area == pytest.approx(exact, rel=1e-3)
