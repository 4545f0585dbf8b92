"""Genes are found by any column that names them."""

import pandas as pd
import pytest

from hgnb import InputError
from hgnb.prepare.gene_names import mitochondrial, named_mitochondrial, spike_ins

IDS, SYMBOLS = ["ATMG00160", "AT1G01010", "ATMG01360"], ["COX2", "NAC001", "COX1"]


@pytest.mark.parametrize("heading", ["gene_ids", "Accession", "gene_short_name", "locus"])
@pytest.mark.parametrize(("names", "others"), [(IDS, SYMBOLS), (SYMBOLS, IDS)])
def test_a_prefix_or_a_list_matches_ids_and_symbols(heading, names, others):
    genes = pd.DataFrame({heading: pd.Categorical(others)}, names)
    for prefix, listed in ("ATMG", None), ("COX", None), (None, ["ATMG00160", "COX1"]):
        assert list(named_mitochondrial(genes, prefix, listed)) == [True, False, True]


def test_ids_match_without_their_versions_and_as_numbers():
    ids = {"gene_ids": ["ENSG00000198804.2", "ENSG00000075624.17"], "entrez_id": [4512, None]}
    genes = pd.DataFrame(ids, ["first", "second"])
    assert list(mitochondrial(genes)) == [True, False]
    for name in "ENSG00000198804", "4512":
        assert list(named_mitochondrial(genes, None, [name])) == [True, False]


def test_descriptions_and_types_name_no_genes():
    columns = {"about": ["MT one", "MT two", "a gene"], "kind": ["MT_x"] * 3}
    with pytest.raises(InputError, match="No gene starts"):
        named_mitochondrial(pd.DataFrame(columns, SYMBOLS), "MT", None)


def test_a_spike_in_is_known_by_its_id():
    genes = pd.DataFrame({"gene_ids": ["ERCC-00002", "ENSG00000012061"]}, ["DQ459430", "ERCC1"])
    assert list(spike_ins(genes)) == [True, False]
