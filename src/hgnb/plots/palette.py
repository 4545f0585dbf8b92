"""Colours and short names, which the page shares with the figures. This loads no Matplotlib."""

from collections.abc import Iterable
from colorsys import hsv_to_rgb

# Okabe and Ito's palette, then four of Paul Tol's, all made for colour-blind readers.
COLOURS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000", "#F0E442"]
COLOURS += ["#882255", "#999933", "#332288", "#DDCC77"]


def distinct_colours(count: int) -> list[str]:
    """The palette without its black, and then hues a golden angle apart."""
    palette = [colour for colour in COLOURS if colour != "#000000"]
    more = [(0.618 * n % 1, (0.45, 0.85)[n % 2], (0.9, 0.6, 0.75)[n % 3]) for n in range(count)]
    levels = (bytes(round(255 * level) for level in hsv_to_rgb(*colour)) for colour in more)
    return [*palette, *(f"#{each.hex()}" for each in levels)][:count]


def shortened(names: Iterable[object], width: int = 30) -> list[str]:
    return [text if len(text) <= width else text[: width - 3] + "..." for text in map(str, names)]
