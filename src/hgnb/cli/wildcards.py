"""What a Unix shell does to the arguments, for Windows, whose shells leave it to the program."""

import glob
import os


def _expanded(word: str) -> list[str]:
    if word.startswith(("~/", "~\\")):
        word = os.path.expanduser(word)  # noqa: PTH111  (Path would also respell it)
    is_pattern = not word.startswith("~") and not os.path.lexists(word)
    return (sorted(glob.glob(word)) if is_pattern else []) or [word]  # noqa: PTH207


def expand_paths(arguments: list[str]) -> list[str]:
    """Unlike typer's own, it does not take the formula "~ sample" for a user's home folder."""
    return [path for word in arguments for path in _expanded(word)]
