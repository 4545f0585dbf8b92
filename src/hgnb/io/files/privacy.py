"""Keep the user's folders, which may hold their name, out of what they will share."""

import os
import re
from collections.abc import Iterable
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
import pandas as pd

from hgnb.notes import note

_ABSOLUTE = re.compile(r"(/[\w.][^/]*/|[A-Za-z]:[/\\]|\\\\[^\\]+\\[^\\]+\\)[^/\\]")


def without_folders(
    texts: Iterable[str], paths: Iterable[str | os.PathLike[str] | None]
) -> list[str]:
    """Cut off the folders above any of these paths, where they start an absolute path."""
    places = [Path(path) for path in paths if path is not None]
    forms = {form for place in places for form in (place.absolute(), place.resolve())}
    folders = {f"{above}{os.sep}" for form in forms for above in list(form.parents)[:-1]}
    longest_first = sorted(map(re.escape, folders), key=len, reverse=True)
    pattern = re.compile(rf"(?<![\w./\\])({'|'.join(longest_first)})")
    return [pattern.sub("", text) for text in texts]


def last_parts(texts: pd.Series) -> pd.Series:
    """Of any absolute paths among them, as few as tell them apart."""
    parts = {text: PureWindowsPath(text).parts[1:] for text in set(texts) if _ABSOLUTE.match(text)}
    if not parts:
        return texts
    for number in range(1, max(map(len, parts.values())) + 1):
        short = {text: "/".join(own[-number:]) for text, own in parts.items()}
        if len(set(short.values())) == len(short):
            break
    return texts.map(lambda text: short.get(text, text))


def without_paths(cells: pd.DataFrame) -> pd.DataFrame:
    """With `last_parts` of the paths in any column, such as the `Sample` of R's read10xCounts."""
    cut = cells.copy(deep=False)
    for name, column in cells.select_dtypes(["object", "string", "category"]).items():
        texts = pd.Series([each for each in column.unique() if isinstance(each, str)], dtype=object)
        if not (short := last_parts(texts)).equals(texts):
            note(f"{name!r} holds absolute paths, which are cut to their last parts.")
            new = dict(zip(texts, short, strict=True))
            cut[name] = column.map(lambda each, new=new: new.get(each, each), na_action="ignore")
    return cut


def without_read_folders(record: dict[str, Any]) -> dict[str, Any]:
    """Of an analysis, which before format 3 stored the whole paths of its inputs."""
    lines = "\n".join(record.get("read", ()))
    paths = re.findall(r"^Read (.+?) \([^(]*\): ", lines, re.MULTILINE)
    keys = (key for key in ("read", "notes") if key in record)
    return record | {key: np.array(without_folders(record[key], paths), str) for key in keys}
