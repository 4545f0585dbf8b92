"""What a column's name and values hint at, where the table's structure cannot tell.

Two donors and two sexes make the same table. Most other cases are settled without these hints.
"""

import re
from typing import Literal

import pandas as pd

from hgnb.prepare.codes import meaning_of_name, words_of
from hgnb.prepare.covariates import as_labels

Role = Literal["donor", "trait", "batch", "sample", "cell", "unknown"]

# By the last word of the name that tells.
_WORDS: dict[Role, str] = {
    "donor": r"\w*(donor|patient|subject|participant)|individual|indiv|ind|person|volunteer|mouse"
    r"|mice|rat|pig|animal|fish|monkey|macaque|embryo",
    "cell": r"\w*(celltype|cluster)|type|label|annot\w*|class|phase|leiden|louvain|res|doublet"
    r"|lineage|state|ident",
    "trait": r"sex|gender|group|status|stage|grade|disease|diagnosis|condition|treatment|genotype"
    r"|strain|tissue|region|organ|ethnicity|ancestry|race|smok\w*|diet|severity|response|list",
    "batch": r"\w*batch|site|cent(er|re)|hospital|clinic|lab|country|city|cohort|study|dataset|run"
    r"|lane|plate|pool|chip|flowcell|date|day|chemistry|kit|assay|platform|protocol|version|operator"
    r"|technician|machine|sequencer|experiment|exp|cage|litter|farm|replicate|rep",
    "sample": r"\w*sample|library|specimen|biopsy|hashtag|hash|hto",
}
_NUMBERING = r"(id|no|nr|num|number|name|code)?s?"
_TRAITS = {"m", "f", "male", "female", "man", "woman", "men", "women", "xx", "xy"}
_TRAITS |= {"true", "false", "yes", "no", "patient", "control", "healthy"}


def role_of(column: pd.Series) -> Role:
    values = as_labels(column.drop_duplicates().dropna()).str.casefold()
    if 2 * values.isin(_TRAITS).sum() > len(values):
        return "trait"
    if column.name == "orig.ident":
        return "sample"
    if meaning_of_name(column.name) == "trend":
        return "trait"
    for word in reversed(words_of(column.name)):
        for role, words in _WORDS.items():
            if re.fullmatch(rf"({words})s?{_NUMBERING}", word):
                return role
    return "unknown"
