"""Matrices that hold no gene at all."""

import pytest

import hgnb

TYPE = "feature_types"


@pytest.mark.parametrize(
    ("suffix", "columns", "kind"),
    [
        ("", {TYPE: "Antibody Capture"}, "antibody capture"),
        ("", {TYPE: "Peaks"}, "peaks"),
        ("", {TYPE: "CRISPR Guide Capture"}, "crispr guide capture"),
        ("|pAbO", {}, "antibody capture"),
        ("_TotalSeqB", {}, "antibody capture"),
    ],
)
def test_they_get_one_note_from_a_command_and_from_python(run, cells, suffix, columns, kind):
    cells.var = cells.var.assign(**columns).rename(index=lambda name: name + suffix)
    cells.write_h5ad("cells.h5ad")
    says = f"None of the 40 features is a gene: they are '{kind}'"
    code, _, printed = run("fit", "cells.h5ad", "-k", 2, "--sampler", "variational", "-o", "o.h5ad")
    assert code == 0 and printed.count(says) == 1
    with pytest.warns(hgnb.DataWarning, match=says):
        hgnb.fit(cells, 2, sampler="variational")


@pytest.mark.parametrize("stated", ["protein_coding", "gene", "Gene Expression", ""])
def test_genes_of_any_stated_type_get_none(run, cells, stated):
    cells.var["feature_type"] = stated
    cells.write_h5ad("cells.h5ad")
    assert hgnb.read_counts("cells.h5ad").n_vars == 40  # a warning would fail the test
