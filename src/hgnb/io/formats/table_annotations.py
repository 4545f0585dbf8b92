"""Rows and columns of a count table that are annotation or totals, and not counts."""

import re
from collections.abc import Sequence
from itertools import compress

import pandas as pd
from scipy import sparse

from hgnb.errors import first_few
from hgnb.io.names.evidence import BARCODE, are_a_series, heading_kind, is_number, is_word
from hgnb.io.names.features import find_genes
from hgnb.notes import note

# No gene has one of these symbols, and no cell such an id.
_ANNOTATION = re.compile(
    r"(gene|transcript|exon|effective|eff|merged)?_?(length|width)(_?(bp|kb))?|chr|chrom(osome)?"
    r"(_name)?|seqnames?|(start|end)(_pos(ition)?)?|strand|(gene_?)?(bio)?type|description"
    r"|gc_?(content|percent|pct)|(percent|pct)_\w+|tpm|[fr]pkm|(base_?|row_?|col_?)?means?|average"
    r"|(batch|cluster|sample|donor|patient|subject|individual|plate|well|lane|replicate|group"
    r"|condition|treatment|tissue|class|label|cell_?type|cell_?cycle|genotype|mouse|animal"
    r"|gender|stim|region|annotation|ident|experiment|library)(e?s)?(_?(id|name|num(ber)?|no|label))?"
    r"|(assigned|seurat)_clusters?|louvain|leiden|orig_ident|sex|age|day|time(_?point)?|stage|phase"
    r"|n_?(counts?|umis?|genes?|features?|reads|cells)(_\w+)?|total_\w+|lib(rary)?_?size"
    r"|size_?factors?|pseudotime|(umap|t_?sne)_?[12xy]",
    re.I,
)
_TOTALS = {"total", "totals", "sum", "sums", "grand total", "rowsums", "colsums"}
_WORDS = re.compile(r"[A-Za-z][A-Za-z _.#%]{2,}")
_FIELDS_SAMPLED = 200


def is_annotation(name: str) -> bool:
    if not 2 < len(name) <= 30:
        return False
    return bool(_ANNOTATION.fullmatch(re.sub(r"[ .-]", "_", name)) or heading_kind(name))


def are_words(texts: Sequence[str]) -> bool:
    """More words than numbers. A stray word among counts is a fault, and not a label."""
    sample = texts[:_FIELDS_SAMPLED]
    return sum(map(is_word, sample)) > sum(map(is_number, sample))


def annotation_columns(header: list[str], sample: list[list[str]]) -> list[int]:
    """Those with a known heading, and those of words at either side of the counts."""
    found = {place for place, name in enumerate(header) if is_annotation(name)}
    for places in range(len(header)), reversed(range(len(header))):
        for place in places:
            holds_words = are_words([fields[place] for fields in sample])
            # GC is a gene as well, so only its place beside other annotation tells.
            is_gc = header[place].upper() == "GC" and (place == 1 or found & {place - 1, place + 1})
            if is_gc or (holds_words and not BARCODE.search(header[place])):
                found.add(place)
            elif place not in found and place:
                break
    return sorted(found)


def totals(matrix: sparse.sparray, names: Sequence[str], path: object) -> list[int]:
    """The rows named as totals that are at least the sum of the rest: genes may have been cut."""
    found = []
    for place in [n for n, name in enumerate(names) if name.casefold() in _TOTALS][:3]:
        if (2 * matrix[[place]].toarray()[0] >= matrix.sum(axis=0) * (1 - 1e-5)).all():
            found.append(place)
        else:
            note(f"{path}: {names[place]!r} is not a sum of the rest, so it is kept as counts.")
    return found


def note_possible_annotation(names: Sequence[str], path: object) -> None:
    """A plain word at the edge of a run of ids or symbols may be annotation of an unknown sort."""
    middle = names[len(names) // 3 : -len(names) // 3][:_FIELDS_SAMPLED]
    edges = list(dict.fromkeys([*names[:10], *names[-10:]]))
    are_genes = find_genes(pd.Index(edges))[0]  # the others get a note of their own, as totals do
    edges = [name for name in compress(edges, are_genes) if name.casefold() not in _TOTALS]
    if len(middle) < 3:
        return
    if all(map(BARCODE.search, middle)):
        suspects = [name for name in edges if not BARCODE.search(name)]
    elif are_a_series(middle):
        suspects = [name for name in edges if _WORDS.fullmatch(name) and not name.isupper()]
    else:
        is_plain = [bool(_WORDS.fullmatch(name)) and name.islower() for name in [*edges, *middle]]
        suspects = [] if any(is_plain[len(edges) :]) else list(compress(edges, is_plain))
    if 0 < len(suspects) < len(edges) / 2:
        note(
            f"{path}: {first_few(suspects)} are kept as counts, but are unlike the names beside "
            "them. Remove them if they are annotation."
        )
