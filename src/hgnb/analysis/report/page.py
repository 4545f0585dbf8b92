"""Lay out what the steps show. The user's text is escaped, and the browser may fetch nothing."""

import base64
import hashlib
import io
import math
import platform
import warnings
from importlib.metadata import version
from pathlib import Path
from typing import Any

import matplotlib as mpl
from jinja2 import Environment, StrictUndefined
from markupsafe import Markup
from matplotlib.figure import Figure

from hgnb import __version__, steps
from hgnb.analysis.report.cell_map import map_data
from hgnb.plots.style import styled
from hgnb.steps.context import Analysis, Colouring, Note, Section

_PACKAGES = "scanpy", "anndata", "igraph", "numpy", "scipy", "scikit-learn", "numba"
_OF_STEPS = {"integration": "harmonypy", "comparison": "pydeseq2"}
_CONTROLS = dict.fromkeys(range(32), " ")  # XML has no way to write most of them
_HERE = Path(__file__).parent


@styled
def _figure(figure: Figure | None, caption: str) -> Markup:
    """SVG leaves the text to the browser, which has the fonts for any script."""
    if figure is None:
        return Markup()
    file = io.StringIO()
    with (
        mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": "hgnb"}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure.savefig(file, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    image = base64.b64encode(file.getvalue().translate(_CONTROLS).encode()).decode()
    return Markup(
        '<figure><img src="data:image/svg+xml;base64,{0}" alt="{1}">'
        "<figcaption>{1}</figcaption></figure>"
    ).format(image, caption)


def _render(template: str | Path, **values: object) -> Markup:
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.filters |= {"whole": "{:,.0f}".format, "percent": "{:.0%}".format}
    environment.filters["rounded"] = lambda value: "" if math.isnan(value) else f"{value:.2g}"
    text = template.read_text(encoding="utf-8") if isinstance(template, Path) else template
    return Markup(environment.from_string(text).render(figure=_figure, **values))


def _page(
    title: str, notes: list[Note], sections: list[Section], packages: list[str], **values: Any
) -> str:
    """With `cell_map` among the values, the sections' buttons recolour it."""
    on_the_map = {layer["key"] for layer in values.get("cell_map", {"layers": []})["layers"]}

    def colouring(key: str, text: object, title: str = "") -> Markup:
        button = '<button type="button" data-layer="{0}" title="{2}">{1}</button>\n'
        plain = '<span class="plain" title="{2}">{1}</span>\n'
        return Markup(button if key in on_the_map else plain).format(key, text, title)

    def texts(*levels: str) -> list[str]:
        return [note.text for level in levels for note in notes if note.level == level]

    script = (_HERE / "cell_map.js").read_text(encoding="utf-8")
    versions = {"hgnb": __version__, "Python": platform.python_version()}
    return _render(
        _HERE / "page.html",
        title=title,
        texts=texts,
        sections=[
            part._asdict() | {"body": _render(part.template, colouring=colouring, **part.values)}
            for part in sorted(sections, key=lambda section: section.rank)
        ],
        versions=versions | {name: version(name) for name in packages},
        style=(_HERE / "page.css").read_text(encoding="utf-8"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        **values,
    )


def analysis_page(analysis: Analysis) -> str:
    shows = (getattr(steps.code_of(name), "show", None) for name in analysis.steps)
    parts = [part for show in shows if show for part in show(analysis)]
    adata, record = analysis.cells, analysis.record
    samples = list(record["samples"]["sample"])
    return _page(
        f"hgnb analysis: {', '.join(samples[:4])}{', ...' * (len(samples) > 4)}",
        [Note(row.level, row.kind, row.text) for row in record["messages"].itertuples()],
        [part for part in parts if isinstance(part, Section)],
        [*_PACKAGES, *(_OF_STEPS[name] for name in analysis.steps if name in _OF_STEPS)],
        cell_map=map_data(adata, [part for part in parts if isinstance(part, Colouring)]),
        n_cells=adata.n_obs,
        fit=adata.uns["hgnb"],
        read=record["read"],
    )


def comparison_page(title: str, notes: list[Note], sections: list[Section]) -> str:
    packages = [_OF_STEPS["comparison"], "anndata", "numpy", "scipy"]
    return _page(f"hgnb comparison: {title}", notes, sections, packages)
