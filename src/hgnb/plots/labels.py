"""Labels of points that keep clear of each other."""

from collections.abc import Iterable
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes

# In points: the spot itself, then ever wider rings around it.
_OFFSETS = [(0.0, 0.0)] + [
    (radius * np.cos(angle), radius * np.sin(angle))
    for radius, angle in product(range(11, 200, 6), np.linspace(0, 2 * np.pi, 16, endpoint=False))
]
_MARGIN = 2.5  # points, which leave room for a frame
_LEADER = {"arrowstyle": "-", "linewidth": 0.4, "color": "#444444", "shrinkA": 0, "shrinkB": 0}


def label_points(
    panel: Axes, labels: list[tuple[str, np.ndarray, dict[str, Any]]], avoided: Iterable = ()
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
        covers = (boxes[:, None, 0] < taken[:, 1]) & (taken[:, 0] < boxes[:, None, 1])
        best = np.lexsort((covers.all(axis=2).sum(axis=1), ~is_inside))[0]
        offset, taken = _OFFSETS[best], np.concatenate([taken, boxes[[best]]])
        leader = _LEADER if any(offset) else None
        place = point[0], point[1]
        label = panel.annotate(
            text, place, offset, textcoords="offset points", arrowprops=leader, **style
        )
        label.set_in_layout(False)
