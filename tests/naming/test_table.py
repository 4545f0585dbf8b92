"""Our hierarchy against other people's lists, and the reading of the user's."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.naming import read_ontology
from hgnb import InputError
from hgnb.naming.hierarchy import ancestors
from hgnb.naming.reading import TABLE, read_types
from hgnb.naming.species import OTHER, species_of

TYPES = read_types()


def test_each_id_is_in_the_cell_ontology_and_most_lie_under_their_parents(shared):
    ontology = read_ontology(shared)
    assert len({kind.ontology_id for kind in TYPES.values()} - {*ontology}) == 0
    apart = {
        name
        for name, kind in TYPES.items()
        if kind.parent and TYPES[kind.parent].ontology_id not in ontology[kind.ontology_id]
    }
    # The ontology files these by origin or function, and we by their shared genes.
    assert apart == {
        *("dendritic cell", "mural cell", "quiescent stellate cell", "smooth muscle cell"),
        *("mesangial cell", "committed oligodendrocyte precursor", "basal cell", "sebocyte"),
        *("endocrine cell", "transit amplifying cell", "megakaryocyte"),
    }


def test_other_databases_list_most_of_our_markers_for_the_same_types(shared):
    ontology = read_ontology(shared)
    pairs = pd.read_csv(shared / "knowledge/accordion_marker.tsv.gz", sep="\t", dtype=str)
    pairs = pairs[pairs["marker_type"] == "positive"]
    listed = {}
    for key, genes in pairs["marker"].str.upper().groupby(pairs["CL_ID"]):
        for each in ontology.get(key, ()):
            listed.setdefault(each, set()).update(genes)
    kinds = [kind for kind in TYPES.values() if len(listed.get(kind.ontology_id, ())) >= 30]

    def share_listed(others):
        return np.mean(
            [
                bool({gene.upper() for gene in marker.genes} & listed[other.ontology_id])
                for kind, other in zip(kinds, others, strict=True)
                for marker in kind.markers
            ]
        )

    assert len(kinds) > 80 and share_listed(kinds) > 0.85
    assert share_listed(kinds[len(kinds) // 2 :] + kinds[: len(kinds) // 2]) < 0.3


def test_every_marker_is_a_gene_of_human_or_mouse(shared):
    from hgnb.io.results import read_result

    files = "tissues/malt_citeseq.h5ad", "droplets/quality/mouse_heart_1k.h5ad"
    genes = {g.upper() for f in files for g in read_result(shared / f, with_counts=False).var_names}
    markers = [m for kind in TYPES.values() for m in kind.markers + kind.absent + kind.tissue_genes]
    assert [m.genes for m in markers if not genes & {gene.upper() for gene in m.genes}] == []


def test_a_copy_of_the_table_that_a_spreadsheet_saved_is_the_same(tmp_path):
    table = pd.read_csv(TABLE, sep="\t", comment="#")
    table.to_excel(tmp_path / "types.xlsx", index=False)
    table.rename(columns=str.title).to_csv(tmp_path / "types.csv", sep=";", index=False)
    assert read_types(tmp_path / "types.xlsx") == read_types(tmp_path / "types.csv") == TYPES
    assert [*ancestors(TYPES, "CD4 T cell")] == ["T cell", "lymphocyte", "immune cell"]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("wide.tsv", "type\tmarkers\nT, naive\tCD3D, CD3E\nB\tMS4A1\n"),
        ("long.csv", 'Gene,Cell Type\nCD3D,"T, naive"\nCD3E,"T, naive"\n,\nMS4A1,B\n'),
        ("first_row.csv", "My markers\n\ncell_type;gene\nT, naive;CD3D\n;CD3E\nB;MS4A1\n"),
        ("titled.csv", 'My markers,\n,\ntype,genes\n"T, naive",CD3D CD3E\nB,MS4A1\n'),
        ("excel.csv", "sep=;\ntype;genes\nT, naive;CD3D CD3E\nB;MS4A1\n"),
        ("columns.tsv", "T, naive\tB\nCD3D\tMS4A1\nCD3E\t\n"),
        ("seurat.tsv", "p_val\tcluster\tgene\n0\tT, naive\tCD3D\n0\tT, naive\tCD3E\n0\tB\tMS4A1\n"),
        ("sets.GMT", "T, naive\t\tCD3D\tCD3E\nB\tnone\tMS4A1\n"),
    ],
)
def test_plain_lists_are_read_in_any_layout(tmp_path, name, text):
    (tmp_path / name).write_text(text, "utf-8")
    types = read_types(tmp_path / name)
    genes = {name: [m.genes[0] for m in kind.markers] for name, kind in types.items()}
    assert genes == {"T, naive": ["CD3D", "CD3E"], "B": ["MS4A1"]}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("type,colour\nT,red\n", "needs the columns 'type' and 'markers'"),
        ("T,CD3D\nT,CD3E\nB,MS4A1\n", "needs the columns"),
        ("T,CD3D,CD3E\nB,MS4A1,CD19\n", "needs the columns"),
        ("T,CD3D CD3E\nB,MS4A1 CD19\n", "needs the columns"),
        ("type,markers\nT,CD3D\nB,\n", "no markers for 'B'"),
        ("type,parent,markers\nT,lymphocyte,CD3D\n", "no row for 'lymphocyte'"),
        ("type,parent,markers\nT,B,CD3D\nB,T,MS4A1\n", "its own ancestor"),
        ("type,parent,rank,markers\nT,,genus,CD3D\n", "the rank of 'T'"),
        ("type,parent,rank,markers\nT,,subtype,CD3D\n", "no parent for the subtype"),
        ("type,parent,rank,markers\nT,,type,CD3D\nCD4,T,type,CD4\n", "must be 'subtype'"),
    ],
)
def test_a_broken_list_is_refused_with_its_cause(tmp_path, text, cause):
    (tmp_path / "types.csv").write_text(text, "utf-8")
    with pytest.raises(InputError, match=cause):
        read_types(tmp_path / "types.csv", lambda marker: len(marker.genes[0]) > 2)


@pytest.mark.parametrize(
    "text",
    [
        "type,markers\nDN,CD3D+ CD4\N{MINUS SIGN}\n",
        "type,gene,direction\nDN,CD3D,+\nDN,CD4,negative\n",
        "cellName,geneSymbolmore1,geneSymbolmore2\nDN,CD3D,CD4\n",
        "group,names,logfoldchanges,rank\nDN,CD3D,2,1\nDN,LYZ,-3,2\nDN,CD4-,1,3\n",
    ],
)
def test_genes_that_should_be_absent_are_not_taken_for_markers(tmp_path, text):
    (tmp_path / "types.csv").write_text(text, "utf-8")
    kind = read_types(tmp_path / "types.csv")["DN"]
    assert [m[:2] for m in kind.markers + kind.absent] == [(("CD3D",), 1), (("CD4",), 1)]
    assert len(kind.absent) == 1


@pytest.mark.parametrize(
    ("genes", "species"),
    [
        ("HLA-A ZNF1 C1orf5 CD4 SLA BOLA1", "human"),
        ("H2-Aa 0610007P14Rik Gm1992 Cd4 Sla", "mouse"),
        ("cd4 si:dkey-1 si:ch211-2 zgc:123", OTHER),
        ("CD4 ZNF1 ZNF2 ENSSSCG00000000001 SLA-DRA SLA-1", OTHER),
        ("Cd4 Zfp365 RT1-A RT1-Ba RGD1304", OTHER),
        ("CD4 CD3D", ""),
    ],
)
def test_the_species_is_told_in_any_letter_case(genes, species):
    for spelt in genes, genes.upper(), genes.lower():
        assert species_of([pd.Index(spelt.split())]) == species
    orthologues = pd.Index([f"ENSSSCG{number:011}" for number in range(99)])
    assert species_of([pd.Index(genes.split()), orthologues]) == (species or OTHER)
