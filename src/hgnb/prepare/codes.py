"""Tell whether a column of numbers holds codes for groups, or measurements.

Values alone seldom say: 1, 2, 3 may be batches or days. So the column's name decides, and its
values only where they are dates, or vary too freely to be codes.
"""

import re
from typing import Literal

import pandas as pd

Meaning = Literal["groups", "trend", "unclear"]

_FEW_VALUES, _SOME_VALUES, _MOST_CODES = 12, 200, 1000
_ROWS_OF_A_GROUP = 10
_GROUP = re.compile(
    r"(\w*(batch|batche|sample|donor|patient|subject|participant|replicate|cluster|library|group)"
    r"|individual|indiv|person|volunteer|mouse|mice|rat|fish|animal|embryo|organoid|litter|cage"
    r"|family|pair|plate|well|lane|run|chip|channel|flowcell|pool|lib|rep|capture"
    r"|experiment|exp|study|dataset|cohort|site|center|centre|lab|operator|machine|sequencer|kit"
    r"|chemistry|protocol|version|slide|block|lot|date|condition|treatment|genotype|strain|line"
    r"|clone|tissue|region|type|class|category|label|phase|sex|leiden|louvain|chromosome|chr"
    r"|panel|platform|instrument|assay|method|pipeline|round"
    r"|id|ident|identifier|code|barcode)s?(id|no|nr|num|number)?"
)
_MEASURE = re.compile(
    r"n?(count|umi|read|gene|feature|depth|size|total|sum|detected|length|exon|coverage|saturation"
    r"|percent|percentage|pct|fraction|frac|ratio|rate|proportion|mito|mt|ribo|gc|score|log"
    r"|age|dose|dosage|concentration|conc|weight|height|bmi|rin|pmi|viability|temperature"
    r"|time|timepoint|pseudotime|duration|interval|minute|min|hour|hr|day|week|month|years"
    r"|dpi|dpf|hpi|hpf|pcw|div|mg)s?"
)
_LAB_WORK = re.compile(
    r"(seq|prep|process|sort|collect|sampl|harvest|extract|isolat|dissociat|dissect|digest|captur"
    r"|thaw|freez|stain|load|submi|ship|acqui|facs)\w*"
)
_CALENDAR = {"time", "hour", "day", "week", "month"}  # their plurals are durations
# "batch_no" is named by its first word, and "age_of_donor" by what is before the preposition.
_NUMBERING = {"no", "nr", "num", "number", "idx", "index", "name"}
_ELAPSED = {"since", "after", "post"}
_PREPOSITIONS = {"of", "at", "per", "in", "by", *_ELAPSED}


def words_of(name: object) -> list[str]:
    return [word.lower() for word in re.findall(r"[A-Z]+s?(?![a-z])|[A-Z]?[a-z]+", str(name))]


def meaning_of_name(name: object) -> Meaning:
    words = [word for word in words_of(name) if word not in _NUMBERING]
    if "per" in words:
        return "trend"
    hints_at_groups = [bool(_GROUP.fullmatch(w) or _LAB_WORK.fullmatch(w)) for w in words]
    # "prep_week" and "day_of_sequencing" may number the batches.
    measures = set(filter(_MEASURE.fullmatch, words))
    if measures and measures <= _CALENDAR and any(hints_at_groups) and _ELAPSED.isdisjoint(words):
        return "unclear"
    if cuts := [place for place, word in enumerate(words) if place and word in _PREPOSITIONS]:
        words = words[: cuts[0]]
    if not any(map(_MEASURE.fullmatch, words)):
        return "groups" if words and _GROUP.fullmatch(words[-1]) else "unclear"
    # "donor_age" is an age, but "age_group" may be either.
    is_either = any(hints_at_groups[: len(words)]) and not _MEASURE.fullmatch(words[-1])
    return "unclear" if is_either else "trend"


def _are_dates(values: pd.Series) -> bool:
    """Such as 20240105. As numbers, the step from one month to the next would be 70 days."""
    if not values.between(1990_01_01, 2099_12_31).all():
        return False
    return (
        pd.to_datetime(values.astype(int).astype(str), format="%Y%m%d", errors="coerce")
        .notna()
        .all()
    )


def meaning_of(column: pd.Series) -> Meaning:
    """Of a numeric column with more than two values."""
    sizes, by_name = column.value_counts(), meaning_of_name(column.name)
    values = sizes.index.to_series().astype(float)
    are_whole, repeat = (values % 1 == 0).all(), len(values) <= len(column) // 2
    if repeat and are_whole and _are_dates(values):
        return "groups"
    # Each of a sample's cells has its code. A measurement of cells has many rare values.
    rare_size, are_few = sizes.quantile(0.2), repeat and len(values) <= _FEW_VALUES
    are_shared = are_whole and rare_size >= _ROWS_OF_A_GROUP
    if by_name == "groups":
        are_small_groups = are_whole and rare_size > 1 and len(values) <= _SOME_VALUES
        return "groups" if are_few or are_shared or are_small_groups else "unclear"
    if by_name == "trend" or not (are_whole and repeat) or len(values) > _MOST_CODES:
        return "trend"
    are_a_run = values.min() in (0, 1) and values.max() < 1.25 * len(values)
    return "unclear" if are_few or are_shared or are_a_run else "trend"
