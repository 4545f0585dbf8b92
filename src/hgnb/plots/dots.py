"""Many dots of a few colours, drawn several times as fast as by `scatter`."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import allow_rasterization
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.collections import PathCollection
from matplotlib.colors import to_rgba_array
from matplotlib.path import Path
from matplotlib.transforms import Affine2D

_LAYERS = 16  # within one, the dots go by colour, so no colour covers the others by much


class _Dots(PathCollection):
    """A collection renders each of its dots anew, where markers share one rendering."""

    codes: np.ndarray

    @allow_rasterization
    def draw(self, renderer: RendererBase) -> None:
        places = self.get_offset_transform().transform(self.get_offsets())
        radius = renderer.points_to_pixels(1) * np.sqrt(self.get_sizes()[0]) / 2
        marker = Path.unit_circle(), Affine2D().scale(radius)
        context, colours = renderer.new_gc(), np.asarray(self.get_facecolor())
        context.set_linewidth(0)
        context.set_clip_rectangle(self.get_clip_box())
        for rows in np.array_split(np.arange(len(places)), _LAYERS):
            for code in np.unique(self.codes[rows]):
                own, colour = Path(places[rows[self.codes[rows] == code]]), tuple(colours[code])
                renderer.draw_markers(context, *marker, own, Affine2D(), colour)
        context.restore()


def draw_dots(
    panel: Axes,
    places: np.ndarray,
    area: float,
    codes: np.ndarray,
    colours: Sequence[str],
    alpha: float = 1,
) -> None:
    """`places` is dots x 2, and later ones lie on top. `codes` choose among the `colours`."""
    dots = _Dots(
        [Path.unit_circle()],
        [area],
        offsets=places,
        offset_transform=panel.transData,
        facecolors=to_rgba_array(colours, alpha),
        rasterized=True,
    )
    dots.codes = codes
    panel.add_collection(dots, autolim=False)
    panel.update_datalim(places)
    panel.autoscale_view()
