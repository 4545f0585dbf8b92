"""Keep the user's folders, which may hold their name, out of what they will share."""

import os
import re
from collections.abc import Iterable
from pathlib import Path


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
