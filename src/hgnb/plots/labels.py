"""Labels of points that keep clear of each other."""

import textwrap
from collections.abc import Iterable
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

if TYPE_CHECKING:  # the page has labels too, and Matplotlib is slow to import
    from matplotlib.axes import Axes

# In points: the spot itself, then ever wider rings around it.
_OFFSETS = [(0.0, 0.0)] + [
    (radius * np.cos(angle), radius * np.sin(angle))
    for radius, angle in product(range(11, 200, 6), np.linspace(0, 2 * np.pi, 16, endpoint=False))
]
_LABEL_WIDTH = 16
_CELLS_FOR_A_LABEL, _CELLS_AVOIDED = 200, 12
_TINY = 0.025  # an island's radius, as a share of the UMAP's width
_MARGIN = 2.5  # points, which leave room for a frame
_LEADER = {"arrowstyle": "-", "linewidth": 0.4, "color": "#444444", "shrinkA": 0, "shrinkB": 0}


def group_labels(
    places: np.ndarray, groups: pd.Series
) -> tuple[list[tuple[str, np.ndarray]], list[np.ndarray]]:
    """Each one's text and point, the largest first. Also cells of islands that a label would hide.

    The point is where the cells are densest: a median would fall between a group's islands.
    """
    (codes, names), places = pd.factorize(groups), places[:, :2]
    labels, avoided, tiny = [], [], _TINY * np.ptp(places, axis=0).max()
    for code in np.argsort(-np.bincount(codes[codes >= 0]), kind="stable"):
        own = places[codes == code]
        own = own[:: -(-len(own) // _CELLS_FOR_A_LABEL)]
        spreads = np.median(np.sqrt(sum((axis - axis[:, None]) ** 2 for axis in own.T)), axis=1)
        text = textwrap.fill(str(names[code]), _LABEL_WIDTH, max_lines=3, placeholder="...")
        labels.append((text, own[spreads.argmin()]))
        if spreads.min() < tiny:
            avoided += [labels[-1][1], *own[:_CELLS_AVOIDED]]
    return labels, avoided


def label_points(
    panel: "Axes", labels: list[tuple[str, np.ndarray, dict[str, Any]]], avoided: Iterable = ()
) -> None:
    """Each is a text, its point and its style. One that must move gets a line to its point.

    None covers an `avoided` point. The figure must be laid out, since this measures in pixels.
    """
    pixels, frame = panel.figure.dpi / 72, panel.bbox.get_points()
    spots = panel.transData.transform(np.reshape([*avoided], (-1, 2)))
    taken = spots[:, None] + [[-pixels], [pixels]]  # boxes x their two corners x 2
    for text, point, style in labels:
        style = {"ha": "center", "va": "center", "zorder": 5, **style}
        trial = panel.text(point[0], point[1], text, **style)
        inks = trial.get_window_extent().get_points() + pixels * np.array(_OFFSETS)[:, None]
        trial.remove()
        boxes = inks + _MARGIN * pixels * np.array([[-1], [1]])
        is_inside = ((frame[0] <= inks) & (inks <= frame[1])).all(axis=(1, 2))
        in_x, in_y = (
            (boxes[:, :1, axis] < taken[:, 1, axis]) & (taken[:, 0, axis] < boxes[:, 1:, axis])
            for axis in (0, 1)
        )
        best = np.lexsort(((in_x & in_y).sum(axis=1), ~is_inside))[0]
        offset, taken = _OFFSETS[best], np.concatenate([taken, boxes[[best]]])
        leader = None
        if any(offset):  # from the text's edge, which Matplotlib would find by a slow search
            away = np.divide(offset, np.ptp(boxes[best], axis=0))
            leader = _LEADER | {"relpos": 0.5 - 0.6 * away / abs(away).max(), "patchA": None}
        place = point[0], point[1]
        label = panel.annotate(
            text, place, offset, textcoords="offset points", arrowprops=leader, **style
        )
        label.set_in_layout(False)
