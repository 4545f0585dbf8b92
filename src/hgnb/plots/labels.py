"""Labels of points that keep clear of each other."""

from collections.abc import Iterable
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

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
    pixels = panel.figure.dpi / 72
    taken = [Bbox([panel.transData.transform(point)] * 2).padded(pixels) for point in avoided]
    for text, point, style in labels:
        style = {"ha": "center", "va": "center", "zorder": 5, **style}
        trial = panel.text(point[0], point[1], text, **style)
        home = trial.get_window_extent().padded(_MARGIN * pixels)
        trial.remove()
        for offset in _OFFSETS:
            box = home.translated(offset[0] * pixels, offset[1] * pixels)
            ink = box.padded(-_MARGIN * pixels)
            is_inside = panel.bbox.contains(*ink.min) and panel.bbox.contains(*ink.max)
            if is_inside and not box.count_overlaps(taken):
                break
        else:  # covered, but at least in the right place
            offset, box = _OFFSETS[0], home
        taken.append(box)
        leader = _LEADER if any(offset) else None
        place = point[0], point[1]
        label = panel.annotate(
            text, place, offset, textcoords="offset points", arrowprops=leader, **style
        )
        label.set_in_layout(False)
