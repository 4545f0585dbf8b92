"""Which of a matrix's features are genes. Readers and fits in Python share this one rule."""

import re

import numpy as np
import pandas as pd

from hgnb.errors import first_few
from hgnb.notes import note

_TYPE_COLUMNS = "feature_types", "feature_type"
_GENE_TYPES = "gene expression", "gex"
_OTHER_KINDS = "antibody|antigen|crispr|multiplexing|peaks|^(?:adt|hto|protein|custom)$"
_TAGGED = re.compile(r"total_?seq|^(adt|hto)[-_]", re.IGNORECASE)
_SUMMARY_ROWS = (
    *("__no_feature", "__ambiguous", "__too_low_aQual", "__not_aligned", "__alignment_not_unique"),
    *("no_feature", "too_low_aQual", "not_aligned", "alignment_not_unique", "ambiguous"),
    *("N_unmapped", "N_multimapping", "N_noFeature", "N_ambiguous"),
)


def _is_antibody(names: pd.Index) -> np.ndarray:
    """BD Rhapsody's tables mark an antibody only by its name."""
    return np.array([str(name).endswith(("|pAbO", ".pAbO")) for name in names.tolist()], bool)


def feature_kinds(names: pd.Index, table: pd.DataFrame) -> np.ndarray:
    """Each feature's stated kind, as a key such as "antibody_capture", or else ""."""
    stated = next((table[name] for name in _TYPE_COLUMNS if name in table), pd.Series("", names))
    words = stated.astype(object).fillna("").astype(str).str.casefold()
    return np.where(
        _is_antibody(names), "antibody_capture", words.str.replace(r"\W", "_", regex=True)
    )


def find_genes(names: pd.Index, table: pd.DataFrame | None = None) -> tuple[np.ndarray, list[str]]:
    """A mask of the genes, and a phrase for each sort of feature that is no gene."""
    others, phrases = names.isin(_SUMMARY_ROWS), []
    if others.any():
        phrases.append(f"the summary rows of HTSeq or STAR {first_few(names[others])}")
    is_antibody = _is_antibody(names)
    if is_antibody.any() and not is_antibody.all():
        phrases.append(f"{is_antibody.sum():,} antibodies ({first_few(names[is_antibody], 2)})")
        others = others | is_antibody
    for column in _TYPE_COLUMNS:
        if table is not None and column in table:
            types = table[column].astype(object).fillna("").astype(str)
            is_gene = types.str.casefold().isin(_GENE_TYPES).to_numpy()
            is_other = ~is_gene & (types != "").to_numpy() & ~others
            if is_gene.any() and is_other.any():
                kinds = first_few(types[is_other].unique())
                phrases.append(f"{is_other.sum():,} features that are not genes ({kinds})")
                others = others | is_other
            break
    return ~others, phrases


def note_if_no_genes(names: pd.Index, table: pd.DataFrame | None) -> None:
    """Beside genes, other features are set aside. Alone, they may be what the user means to fit."""
    table = pd.DataFrame(index=names) if table is None else table
    for part in slice(1), slice(None):  # the first feature nearly always settles it
        kinds = pd.Series(feature_kinds(names[part], table.iloc[part]))
        is_tagged = [bool(_TAGGED.search(str(name))) for name in names[part]]
        kinds = kinds.mask((kinds == "") & np.array(is_tagged, bool), "antibody_capture")
        if not len(kinds) or not kinds.str.contains(_OTHER_KINDS).all():
            return
    stated = first_few(kinds.str.replace("_", " ").unique())
    note(
        f"None of the {len(names):,} features is a gene: they are {stated}, such as "
        f"{first_few(names[:2])}. They are treated as genes, although hgnb is made for RNA."
    )
