"""The plate diagram of hGNB."""

from typing import Any

from matplotlib.figure import Figure
from matplotlib.patches import Circle, FancyArrowPatch, FancyBboxPatch

from hgnb.plots.style import new_figure, styled

_RADIUS = 0.4
_ARROW: dict[str, Any] = {"arrowstyle": "-|>", "mutation_scale": 10, "color": "black", "lw": 0.8}
# Each variable's symbol, place, and the variable that depends on it.
_NODES = {
    "n": (r"n_{vj}", (0, 0), None),
    "r": (r"r_j", (2, 0), "n"),
    "h": (r"h", (3.9, 0), "r"),
    "x": (r"\boldsymbol{x}_j", (0, -2), "n"),
    "z": (r"\boldsymbol{z}_v", (1.2, 3), "n"),
    "phi": (r"\boldsymbol{\phi}_v", (0, 3), "n"),
    "beta": (r"\boldsymbol{\beta}_v", (-1.2, 3), "n"),
    "theta": (r"\boldsymbol{\theta}_j", (-2.7, 1), "n"),
    "delta": (r"\boldsymbol{\delta}_j", (-2.7, -1), "n"),
    "alpha": (r"\boldsymbol{\alpha}", (-3.1, 3), "beta"),
    "gamma": (r"\boldsymbol{\gamma}", (-4.6, 1), "theta"),
    "eta": (r"\boldsymbol{\eta}", (-4.6, -1), "delta"),
}
_OBSERVED = "n", "x", "z"
# Left, bottom, right and top.
_PLATES = [
    (r"v = 1, \ldots, V", (-0.9, -1.0, 1.3, 0.7)),
    (r"j = 1, \ldots, J", (-3.4, -2.7, 2.7, 1.7)),
    (r"V", (-1.9, 2.2, 2.1, 3.7)),
]


@styled
def plate_figure() -> Figure:
    figure, axes = new_figure(1, 1, (5.6, 4.0))
    panel, circles = axes[0, 0], {}
    for name, (symbol, place, _) in _NODES.items():
        fill = "#CCCCCC" if name in _OBSERVED else "white"
        circles[name] = panel.add_patch(Circle(place, _RADIUS, facecolor=fill, edgecolor="black"))
        panel.text(*place, f"${symbol}$", ha="center", va="center", size=12, parse_math=True)
    for name, (_, place, child) in _NODES.items():
        if child:
            start, end = circles[name], circles[child]
            panel.add_patch(
                FancyArrowPatch(place, _NODES[child][1], patchA=start, patchB=end, **_ARROW)
            )
    for label, (left, bottom, right, top) in _PLATES:
        size, corners = (right - left, top - bottom), "round,pad=0,rounding_size=0.15"
        panel.add_patch(FancyBboxPatch((left, bottom), *size, corners, fill=False, linewidth=0.7))
        corner = right - 0.08, bottom + 0.06
        panel.text(*corner, f"${label}$", ha="right", va="bottom", size=7.5, parse_math=True)
    panel.set(xlim=(-5.2, 4.5), ylim=(-2.9, 3.9), aspect="equal")
    panel.set_axis_off()
    return figure
