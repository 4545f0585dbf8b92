"""Lay out the report. The user's text is escaped, and the browser may fetch nothing."""

import base64
import hashlib
import io
import math
import platform
import warnings
from collections.abc import Iterable
from functools import partial
from importlib.metadata import version
from itertools import chain
from typing import Any

import matplotlib as mpl
from anndata import AnnData
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from matplotlib.figure import Figure

from hgnb import __version__
from hgnb.analysis.report.parts import FIGURES, WORKBOOK, Colouring, Note, Report, Section
from hgnb.analysis.report.prose import messages
from hgnb.analysis.report.sections import SECTIONS
from hgnb.analysis.report.sections.comparison import show_comparison
from hgnb.analysis.report.umap_data import umap_data, umap_figures
from hgnb.analysis.report.workbook import analysis_sheets, comparison_sheets, summary_sheet
from hgnb.plots.style import lay_out, styled
from hgnb.steps.comparison.results import each_contrast
from hgnb.steps.slots import record_of

_PACKAGES = "anndata", "igraph", "numpy", "scipy", "scikit-learn", "numba"
_OF_STEPS = {"integration": "harmonypy"}
_CONTROLS = dict.fromkeys(range(32), " ")  # XML has no way to write most of them
_FILES = PackageLoader(__package__)


@styled
def _inline(figure: Figure, caption: str) -> Markup:
    """SVG leaves the text to the browser, which has the fonts for any script."""
    file = io.StringIO()
    with (
        mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": "hgnb"}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        lay_out(figure)
        figure.savefig(file, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    image = base64.b64encode(file.getvalue().translate(_CONTROLS).encode()).decode()
    return Markup(
        '<figure><img src="data:image/svg+xml;base64,{0}" alt="{1}">'
        "<figcaption>{1}</figcaption></figure>"
    ).format(image, caption)


_TEMPLATES = Environment(
    loader=_FILES, autoescape=True, undefined=StrictUndefined, trim_blocks=True
)
_TEMPLATES.globals["zip"] = zip
_TEMPLATES.filters |= {"whole": "{:,.0f}".format, "percent": "{:.0%}".format}
_TEMPLATES.filters["rounded"] = lambda value: "" if math.isnan(value) else f"{value:.2g}"


def _render(template: str, /, **values: object) -> Markup:
    return Markup(_TEMPLATES.get_template(f"{template}.html").render(**values))


def _page(
    title: str,
    notes: list[Note],
    sections: list[Section],
    packages: list[str],
    beside: Iterable[str] | None,
    **values: Any,
) -> Report:
    """With `umap` among the values, the sections' buttons recolour it."""
    figures: list[tuple[str, Figure]] = []
    on_the_umap = {layer["key"] for layer in values.get("umap", {"layers": []})["layers"]}

    def colouring(key: str, text: object, title: str = "") -> Markup:
        button = '<button type="button" data-layer="{0}" title="{2}">{1}</button>\n'
        plain = '<span class="plain" title="{2}">{1}</span>\n'
        return Markup(button if key in on_the_umap else plain).format(key, text, title)

    files = set() if beside is None else {WORKBOOK, f"{FIGURES}/", *beside}

    def links(*names: str) -> Markup:
        link = Markup('<a href="{0}">{0}</a>')
        return Markup(" and ").join(link.format(name) for name in names if name in files)

    def figure(key: str, drawn: Figure | None, caption: str, name: str = "") -> Markup:
        if drawn is None:
            return Markup()
        figures.append((name or key, drawn))
        return _inline(drawn, caption)

    def body(part: Section) -> Markup:
        return _render(
            part.key,
            colouring=colouring,
            links=links,
            figure=partial(figure, part.key),
            **part.values,
        )

    def texts(*levels: str) -> list[str]:
        return [note.text for level in levels for note in notes if note.level == level]

    script, style = (_FILES.get_source(_TEMPLATES, name)[0] for name in ("umap.js", "page.css"))
    versions = {"hgnb": __version__, "Python": platform.python_version()}
    page = _render(
        "page",
        title=title,
        texts=texts,
        links=links,
        sections=[
            part._asdict() | {"body": body(part)}
            for part in sorted(sections, key=lambda section: section.rank)
        ],
        versions=versions | {name: version(name) for name in packages},
        style=style,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        **values,
    )
    return Report(page, summary_sheet(notes), figures)


def analysis_report(adata: AnnData, beside: Iterable[str] | None) -> Report:
    record, done = adata.uns["analysis"], [name for name in SECTIONS if record_of(adata, name)]
    parts = [part for name in done for part in SECTIONS[name](adata)]
    samples = list(record["samples"]["sample"])
    colourings = [part for part in parts if isinstance(part, Colouring)]
    page, summary, figures = _page(
        f"hgnb analysis: {', '.join(samples[:4])}{', ...' * (len(samples) > 4)}",
        [Note(row.level, row.kind, row.text) for row in messages(adata).itertuples()],
        [part for part in parts if isinstance(part, Section)],
        [*_PACKAGES, *(_OF_STEPS[name] for name in done if name in _OF_STEPS)],
        beside,
        umap=umap_data(adata, colourings),
        n_cells=adata.n_obs,
        fit=adata.uns["hgnb"],
        read=record["read"],
    )
    umaps = umap_figures(adata, colourings)
    return Report(page, summary | analysis_sheets(adata), chain(figures, umaps))


def comparison_report(found: dict[str, Any], notes: list[Note], beside: Iterable[str]) -> Report:
    title = f"hgnb comparison: {'; '.join(each['name'] for each in each_contrast(found))}"
    packages = ["anndata", "numpy", "scipy", "numba"]
    page, summary, figures = _page(title, notes, list(show_comparison(found)), packages, beside)
    return Report(page, summary | comparison_sheets(found), figures)
