"""Several contrasts, trends, interactions and gene sets, and the cells that they are about."""

import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.data import need_r
from support.studies import CONTRAST, GENES, RAISED, changed, said, samples, study

import hgnb
from hgnb import InputError
from hgnb.io.gene_sets import read_gene_sets
from hgnb.io.results import write_table

pytestmark = pytest.mark.filterwarnings("ignore::hgnb.DataWarning")
SETS = {"=raised": sorted(RAISED), "one of them": ["G100", *GENES[150:165]], "few": ["G101"]}
SETS |= {f"set {n}": list(GENES[50 + 2 * n :: 11]) for n in range(20)}

EDGER = """
suppressMessages(library(edgeR))
arguments <- commandArgs(TRUE)
columns <- read.delim("sums_columns.tsv")
columns <- columns[columns$group == arguments[3] & !is.na(columns$effective_size), ]
y <- DGEList(read.delim("sums.tsv", row.names = 1, check.names = FALSE)[, columns$column])
design <- model.matrix(as.formula(arguments[1]), columns)
tested <- which(attr(design, "assign") == max(attr(design, "assign")))
y <- y[filterByExpr(y, model.matrix(~ design[, tested])), , keep.lib.sizes = FALSE]
y <- estimateDisp(calcNormFactors(y), design)
write.csv(topTags(glmQLFTest(glmQLFit(y, design, robust = TRUE), tested), n = Inf), "edger.csv")
if (nzchar(arguments[2])) {
  lines <- strsplit(readLines(arguments[2]), "\\t")
  sets <- ids2indices(setNames(lapply(lines, `[`, -(1:2)), sapply(lines, `[`, 1)), rownames(y))
  sets <- sets[lengths(sets) >= 5]
  write.csv(camera(y, sets, design), "camera.csv")
  write.csv(fry(y, sets, design), "fry.csv")
}
"""


def by_edger(found, design, folder, gene_sets="", group="A"):
    need_r("edgeR")
    for name in "sums", "sums_columns":
        write_table(getattr(found, name), folder / f"{name}.tsv")
    (folder / "edger.R").write_text(EDGER)
    subprocess.run(["Rscript", "edger.R", design, gene_sets, group], cwd=folder, check=True)
    return {file.stem: pd.read_csv(file, index_col=0) for file in folder.glob("*.csv")}


def write_gmt(path, sets=SETS):
    lines = ("\t".join([name, "about it", *genes]) for name, genes in sets.items())
    Path(path).write_text("\n".join(lines))
    return path


def asked(kind):
    """The cells, the term, its design, and the planted log2 fold change."""
    if kind == "trend":
        table = samples(number=10).assign(age=[21, 25, 33, 38, 44, 50, 57, 61, 70, 78])
        return (
            study(table[["age"]], effect=2**0.03, response=table["age"] - 50),
            "age",
            "~ age",
            0.03,
        )
    if kind == "levels":
        table = samples(drug=["a", "b", "c"], donor=list("pqrs"))
        cells = study(table, ["donor"], effect=2, response=table["drug"] == "b")
        return cells, "drug", "~ donor + drug", 1
    table = samples(genotype=["a", "b"], condition=["control", "treated"], number=3)
    response = (table["genotype"] == "b") & (table["condition"] == "treated")
    cells = study(table.drop(columns="number"), ["genotype", "condition"], 2, response=response)
    return cells, "genotype:condition", "~ genotype * condition", 1


@pytest.mark.parametrize("kind", ["trend", "levels", "interaction"])
def test_a_term_is_tested_with_or_without_its_design(kind):
    cells, term, design, size = asked(kind)
    found = hgnb.compare(cells, test=term, design=design, by="type")
    pd.testing.assert_frame_equal(
        hgnb.compare(cells, test=term, by="type").genes, found.genes, rtol=1e-3
    )
    assert changed(found) >= RAISED and len(changed(found)) <= 13
    raised = found.genes[found.genes["gene"].isin(RAISED)]
    assert raised["log2_fold_change"].mean() == pytest.approx(size, rel=0.15)
    assert (
        (raised["log2_fold_change_low"] < size) & (size < raised["log2_fold_change_high"])
    ).mean() >= 0.8
    assert set(found.abundance["contrast"]) == {term} and found.abundance["p_value"].min() > 0.5
    assert kind != "levels" or set(raised["highest"]) == {"b"}


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["trend", "levels", "interaction"])
def test_a_terms_test_agrees_with_edger(kind, tmp_path):
    cells, term, design, _ = asked(kind)
    found = hgnb.compare(cells, test=term, design=design, by="type")
    theirs = by_edger(found, design, tmp_path)["edger"]
    both = found.genes.query("group == 'A'").join(theirs, "gene", "inner")
    assert len(both) >= 0.98 * len(theirs)
    assert np.log(both["p_value"]).corr(np.log(both["PValue"])) > 0.98
    assert len(changed(found, group="A")) >= 0.9 * (theirs["FDR"] < 0.05).sum() > 8
    assert kind == "levels" or both["log2_fold_change"].corr(both["logFC"]) > 0.995


def test_an_interaction_within_donors_is_paired():
    table = samples(genotype=["a", "b"], number=4, condition=["control", "treated"])
    table["mouse"] = table["genotype"] + table.pop("number").astype(str)
    response = (table["genotype"] == "b") & (table["condition"] == "treated")
    cells = study(table, ["mouse", "mouse"], 3, response=response)
    found = hgnb.compare(cells, test=["genotype:condition", "genotype"], by="type")
    assert changed(found, contrast="genotype:condition") >= RAISED
    assert "16 replicates" in said(found, "contrast") and "4 against 4" in said(found, "contrast")


@pytest.mark.slow
def test_the_command_answers_every_question(run):
    cells = study(samples(condition=["control", "treated", "-/-"], donor=3), ["donor"])
    cells.obs[["sample", "condition", "donor"]].drop_duplicates().to_csv("samples.csv", index=False)
    cells.obs, cells.X = cells.obs[["sample", "type"]], cells.X * 1.01
    cells.write_h5ad("cells.h5ad")
    questions = (
        "--contrast",
        *CONTRAST,
        "--contrast=condition",
        "-/-",
        "control",
        "--test",
        "condition",
    )
    options = "--by", "type", "--cell-metadata", "samples.csv", "--round", "--drop", "type", "b"
    code, _, log = run(
        "compare",
        "cells.h5ad",
        *questions,
        *options,
        "--gene-sets",
        write_gmt("sets.gmt"),
        "-o",
        "out",
    )
    assert code == 0, log
    names = ["condition: treated vs control", "condition: -/- vs control", "condition"]
    for table in "genes", "abundance", "groups", "sums_columns", "gene_sets":
        found = pd.read_csv(f"out/{table}.tsv", sep="\t")
        assert list(found["contrast"].unique()) == names and set(found["group"]) == {"A"}
    sets = found[found["adjusted_p_value"] < 0.05][["contrast", "gene_set", "direction"]]
    assert sets.values.tolist() == [[names[0], "=raised", "up"], [names[2], "=raised", "either"]]
    assert pd.read_csv("out/sums.tsv", sep="\t").shape[1] == 1 + 9
    sheets = pd.read_excel("out/results.xlsx", None)
    assert list(sheets["Comparisons"]["contrast"]) == names
    assert sheets["1 Gene sets"]["gene_set"][0] == "=raised"
    assert Path("out/report.html").read_text("utf-8").count("<td>=raised</td>") == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("compare c.h5ad --by a --by b -o out", "--by is given 2 times"),
        ("analyze c.h5ad --design a --design=b -o out", "--design is given 2 times"),
        ("fit c.h5ad -k 2 -k 3 -o out", "-k is given 2 times"),
        ("export c.h5ad -o a --output b", "--output is given 2 times"),
        ("compare c.h5ad --contrast condition treated -o out", "takes 3 words"),
        ("compare c.h5ad -o out --keep tissue", "takes 2 words"),
    ],
)
def test_no_option_is_dropped(run, arguments, message):
    code, _, log = run(*arguments.split())
    assert (code, message in log) == (1, True), log


@pytest.mark.parametrize(
    "choice",
    [
        {"keep": {"site": ["a, b", "c"]}},
        {"keep": [("site", "a, b"), ("site", "C")]},
        {"drop": ("site", "d,e")},
        {"keep": {"is_good": "true"}, "drop": {"number": 3.0}},
    ],
)
def test_cells_are_chosen_by_a_column(choice):
    table = samples(condition=["control", "treated"], number=5)
    table["site"] = table["number"].map(dict(enumerate(["a, b", "c", "c", "d", "e"])))
    cells = study(table.assign(is_good=table["site"] != "e"))
    options, chosen = {"contrast": CONTRAST, "by": "type"}, cells[cells.obs["number"] < 3]
    found, expected = hgnb.compare(cells, **options, **choice), hgnb.compare(chosen, **options)
    pd.testing.assert_frame_equal(found.genes, expected.genes)
    assert hgnb.quality_control(cells, **choice).obs_names.equals(
        hgnb.quality_control(chosen).obs_names
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"keep": {"type": "C"}}, "no value of 'type' named 'C'. Choose from 'A', 'B'"),
        ({"drop": {"kind": "A"}}, "no column to drop by named 'kind'"),
        ({"drop": {"type": "A,B"}}, "no cell whose 'type' is not 'A', 'B'"),
        ({"keep": "type"}, "keep must be columns with their values"),
        ({"keep": {"condition": "treated"}}, "has no cell with 'control'"),
        ({"test": "weight"}, "no column to test named 'weight'"),
        ({"test": "number + condition"}, "takes one term"),
        ({"test": "depth"}, "varies from cell to cell"),
        ({"test": "lab"}, "All samples have the same 'lab'"),
        ({"test": "log(number)"}, "is not finite for the samples 's0'"),
        ({"gene_sets": "absent.gmt"}, "no such file"),
    ],
)
def test_a_question_that_cannot_be_answered_is_refused(options, message):
    cells = study(samples(condition=["control", "treated"], number=3))
    cells.obs["depth"], cells.obs["lab"] = np.arange(cells.n_obs), 1
    with pytest.raises(InputError, match=message):
        hgnb.compare(cells, **{"contrast": CONTRAST, "by": "type"} | options)


@pytest.mark.parametrize(
    "text",
    [
        "one\tna\tA\tB\ntwo, too\t\tC\tD\tE",
        "\ufeff# sets\r\none\tna\tA\tB\t\t\r\n\r\ntwo, too\t\tC\tD\tE\r\n",
        'My sets\none;na;A;B;\n"two, too";;C;D;E',
        'one,na,A,B\n"two, too",,C,D,E',
        ',one,na,A,B\n,,,\n,"two, too",,C,D,E',
        "one\t\tA,1.0\tB,1.0\ntwo, too\t\tC,0.5\tD,1\tE,1",
    ],
)
def test_gene_sets_are_read_as_people_save_them(tmp_path, text):
    (tmp_path / "sets.gmt").write_bytes(text.encode())
    assert read_gene_sets(tmp_path / "sets.gmt") == {"one": ["A", "B"], "two, too": ["C", "D", "E"]}


def test_gene_sets_match_any_name_of_the_genes_or_are_refused(tmp_path):
    cells, file = study(samples(condition=["control", "treated"], number=4)), tmp_path / "sets.gmt"
    options = {"contrast": CONTRAST, "by": "type", "gene_sets": write_gmt(file)}
    cells.var["symbol"], cells.var_names = GENES.str.lower(), [f"ENSG{n:011}.1" for n in range(200)]
    sets = hgnb.compare(cells, **options).gene_sets
    assert set(sets.query("adjusted_p_value < 0.05")["gene_set"]) == {"=raised"}
    assert "few" not in set(sets["gene_set"]) and sets["leading_genes"][0].startswith("g10")
    for text, message in ("A\nB\n", "has no gene sets"), ("a\t\tX\tY\n", "No set of"):
        file.write_text(text)
        with pytest.raises(InputError, match=message):
            hgnb.compare(cells, **options)


@pytest.mark.slow
def test_kangs_gene_sets_are_led_by_interferon_and_agree_with_limma(shared, tmp_path):
    file = shared / "knowledge/go_bp_human.gmt.gz"
    cells, contrast = shared / "droplets/types/kang_8donors.h5ad", ("condition", "stim", "ctrl")
    found = hgnb.compare(cells, contrast=contrast, by="label", gene_sets=file)
    sets = dict(list(found.gene_sets.groupby("group")))
    for group in "B cells", "CD14+ Monocytes", "CD4 T cells":
        best = sets[group].head(10)
        assert best["gene_set"].str.contains("(?i)vir|interferon|innate|symbiont").sum() >= 6
        assert (best["adjusted_p_value"] < 0.05).all()
    theirs = by_edger(found, "~ factor(donor) + condition", tmp_path, file, "CD4 T cells")
    for method in "camera", "fry":
        both = sets["CD4 T cells"].join(theirs[method], "gene_set", "inner")
        assert len(both) > 300 and np.log(both[f"p_{method}"]).corr(np.log(both["PValue"])) > 0.9
