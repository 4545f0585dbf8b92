"""The one order of the samples, so that no result follows the order in which they were given."""

import re


def natural(name: str) -> tuple[list[object], str]:
    """A key for sorting that puts day2 before day10."""
    pieces = re.split(r"0*([0-9]+)", name.casefold())
    return [(len(text), text) if n % 2 else text for n, text in enumerate(pieces)], name
