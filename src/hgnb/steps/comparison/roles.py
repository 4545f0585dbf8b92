"""What a column's name and values hint at, where the table's structure cannot tell.

Two donors and two sexes make the same table. Most other cases are settled without these hints.
"""

import re
from typing import Literal

import pandas as pd

from hgnb.prepare.codes import meaning_of_name, words_of
from hgnb.prepare.covariates import as_labels

Role = Literal["donor", "trait", "batch", "sample", "cell", "unknown"]

_DEMULTIPLEXING = r"hashtag|hash|hto|cmo|assignment|guess|demux\w*"
# By the last word of the name that tells.
_WORDS: dict[Role, str] = {
    "donor": r"\w*(donor|patient|subject|participant)|individual|indiv|ind|person|volunteer|mouse"
    r"|mice|rat|pig|animal|fish|monkey|macaque|embryo",
    "cell": r"\w*(celltype|cluster)|type|label|annot\w*|class|phase|leiden|louvain|res|doublet"
    r"|lineage|state",
    "trait": r"sex|gender|group|status|stage|grade|disease|diagnosis|condition|treatment|genotype"
    r"|strain|tissue|region|organ|ethnicity|ancestry|race|smok\w*|diet|severity|response|list",
    "batch": r"\w*batch|site|cent(er|re)|hospital|clinic|lab|country|city|cohort|study|dataset|run"
    r"|lane|plate|pool|chip|flowcell|date|day|chemistry|kit|assay|platform|protocol|version|operator"
    r"|technician|machine|sequencer|experiment|exp|cage|litter|farm",
    "sample": rf"\w*sample|library|specimen|biopsy|\w*replicate|(bio)?rep|{_DEMULTIPLEXING}",
}
_NUMBERING = r"(u?u?id|no|nr|num|number|name|code|alias|identifier|tag)?s?"
_TRAITS = {"m", "f", "male", "female", "man", "woman", "men", "women", "xx", "xy"}
_TRAITS |= {"true", "false", "yes", "no", "patient", "control", "healthy"}
_BLANKS = {
    "",
    "-",
    "?",
    "na",
    "n/a",
    "nan",
    "unknown",
    "missing",
    "not applicable",
    "not available",
}
UNASSIGNED = {"doublet", "multiplet", "negative", "unassigned", "ambiguous"}  # by demultiplexing


def known_values(column: pd.Series, blanks: set[str] = _BLANKS) -> pd.Series:
    """With "n/a" and the like as missing. Beside "+", a "-" is a level."""
    distinct = column.drop_duplicates().dropna()
    labels = as_labels(distinct).astype(str).str.strip().str.casefold()
    is_blank = labels.isin(blanks - {"-"} if labels.eq("+").any() else blanks)
    return column.mask(column.isin(distinct[is_blank])) if is_blank.any() else column


def _role_of_word(word: str) -> Role | None:
    roles = (r for r, words in _WORDS.items() if re.fullmatch(rf"({words})s?{_NUMBERING}", word))
    return next(roles, None)


def tells_pooled_donors_apart(name: object) -> bool:
    """Of a column that varies within samples, where a genotype too is a donor's."""
    return any(re.fullmatch(f"{_DEMULTIPLEXING}|genotype", word) for word in words_of(name))


def role_of(column: pd.Series) -> Role:
    values = as_labels(column.drop_duplicates().dropna()).str.casefold()
    if 2 * values.isin(_TRAITS).sum() > len(values):
        return "trait"
    if column.name == "orig.ident":
        return "sample"
    if meaning_of_name(column.name) == "trend":
        return "trait"
    words = [word for word in words_of(column.name) if not re.fullmatch(_NUMBERING, word)]
    names = [word for word in words if word not in ("label", "barcode")]
    if names and _role_of_word(names[-1]) == "donor":
        return "donor"
    # "donor_source" says something of donors, and may or may not tell them apart.
    role = next(filter(None, map(_role_of_word, reversed(words))), None)
    return "unknown" if role is None or role == "donor" else role
