"""Lay out the report. The user's text is escaped, and the browser may fetch nothing."""

import base64
import hashlib
import math
import platform
import re
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from importlib.metadata import version
from typing import Any

from anndata import AnnData
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from hgnb import __version__
from hgnb.analysis.report.gene_data import gene_data
from hgnb.analysis.report.parts import FIGURES, WORKBOOK, Colouring, Note, Report, Section
from hgnb.analysis.report.prose import messages
from hgnb.analysis.report.sections import SECTIONS
from hgnb.analysis.report.sections.comparison import show_comparison
from hgnb.analysis.report.tables import table_data
from hgnb.analysis.report.umap_data import rows_drawn, umap_data, umap_figures
from hgnb.analysis.report.workbook import analysis_sheets, comparison_sheets, summary_sheet
from hgnb.plots.drawing import FILES, Plot
from hgnb.steps.comparison.results import each_contrast
from hgnb.steps.slots import record_of

_PACKAGES = "anndata", "igraph", "numpy", "scipy", "scikit-learn", "numba"
_OF_STEPS = {"integration": "harmonypy"}
_CONTROLS = bytes.maketrans(bytes(range(32)), b" " * 32)  # XML has no way to write most of them
_PAGE_BYTES, _LEAST_FOR_GENES = 24_000_000, 6_000_000
_BYTES_OF_FIGURES = 10_000_000  # further ones are only files, and optional ones from half of this
_FILES = PackageLoader(__package__)


def _inline(svg: bytes, caption: str) -> Markup:
    image = base64.b64encode(svg.translate(_CONTROLS)).decode()
    return Markup(
        '<figure><img src="data:image/svg+xml;base64,{0}" alt="{1}">'
        "<figcaption>{1}</figcaption></figure>"
    ).format(image, caption)


_TEMPLATES = Environment(
    loader=_FILES, autoescape=True, undefined=StrictUndefined, trim_blocks=True
)
_TEMPLATES.globals |= {"zip": zip, "table_data": table_data}
_TEMPLATES.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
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
    genes: Callable[[int], tuple[dict[str, Any], str]] | None = None,
    **values: Any,
) -> Report:
    """With `umap` among the values, buttons recolour it. Its `genes` get the bytes left over."""
    figures: list[tuple[str, Plot]] = []
    captions: list[tuple[str, bool]] = []
    on_the_umap = {layer["key"] for layer in values.get("umap", {"layers": []})["layers"]}

    def colouring(key: str, text: object, title: str = "") -> Markup:
        button = '<button type="button" data-layer="{0}" title="{2}">{1}</button>\n'
        plain = '<span class="plain" title="{2}">{1}</span>\n'
        is_drawn = key in on_the_umap or (genes is not None and key.startswith("gene:"))
        return Markup(button if is_drawn else plain).format(key, text, title)

    files = set() if beside is None else {WORKBOOK, f"{FIGURES}/", *beside}

    def links(*names: str) -> Markup:
        link = Markup('<a href="{0}">{0}</a>')
        return Markup(" and ").join(link.format(name) for name in names if name in files)

    def figure(
        key: str, drawn: Plot | None, caption: str, name: str = "", optional: bool = False
    ) -> Markup:
        if drawn is None:
            return Markup()
        figures.append((name or key, drawn))
        captions.append((caption, optional))
        return Markup(f"<!--plot {len(captions) - 1}-->")  # which no escaped text can hold

    def images() -> Iterator[Markup]:
        inlined = 0
        for (_, plot), (caption, is_optional) in zip(figures, captions, strict=True):
            if inlined < _BYTES_OF_FIGURES // (2 if is_optional else 1):
                drawing = plot.drawing("svg", *(FILES if files else ()))
                image = _inline(drawing.images["svg"], caption)
                if inlined + len(image) <= _BYTES_OF_FIGURES:
                    inlined += len(image)
                    yield image
                    continue
            text = Markup('<p class="small">To keep this page small, a plot is only in {}.</p>')
            yield text.format(links(f"{FIGURES}/") or "the folder figures, if that is written")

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

    scripts = ("tables.js", "genes.js", "labels.js", "umap.js") if genes else ("tables.js",)
    script = "\n".join(_FILES.get_source(_TEMPLATES, name)[0] for name in scripts)
    versions = {"hgnb": __version__, "Python": platform.python_version()}
    render = partial(
        _render,
        "page",
        title=title,
        texts=texts,
        links=links,
        sections=[
            part._asdict() | {"body": body(part)}
            for part in sorted(sections, key=lambda section: section.rank)
        ],
        versions=versions | {name: version(name) for name in packages},
        style=_FILES.get_source(_TEMPLATES, "page.css")[0],
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        **values,
    )

    @cache
    def page() -> str:
        inline, text = [*images()], render()
        if genes:
            taken = len(text.encode()) + sum(len(image.encode()) for image in inline)
            index, codes = genes(max(_PAGE_BYTES - taken, _LEAST_FOR_GENES))
            text = render(genes=index, gene_codes=Markup(codes))
        return re.sub(r"<!--plot (\d+)-->", lambda place: inline[int(place[1])], text)

    return Report(page, summary_sheet(notes), figures)


def analysis_report(adata: AnnData, beside: Iterable[str] | None) -> Report:
    record, done = adata.uns["analysis"], [name for name in SECTIONS if record_of(adata, name)]
    parts = [part for name in done for part in SECTIONS[name](adata)]
    samples = list(record["samples"]["sample"])
    colourings = [part for part in parts if isinstance(part, Colouring)]
    rows = rows_drawn(adata)
    umaps = [*umap_figures(adata, rows, colourings)]
    page, summary, figures = _page(
        f"hgnb analysis: {', '.join(samples[:4])}{', ...' * (len(samples) > 4)}",
        [Note(row.level, row.kind, row.text) for row in messages(adata).itertuples()],
        [part for part in parts if isinstance(part, Section)],
        [*_PACKAGES, *(_OF_STEPS[name] for name in done if name in _OF_STEPS)],
        beside,
        partial(gene_data, adata, rows),
        umap=umap_data(adata, rows, colourings),
        n_cells=adata.n_obs,
        fit=adata.uns["hgnb"],
        read=record["read"],
    )
    return Report(page, summary | analysis_sheets(adata), figures + umaps)


def comparison_report(found: dict[str, Any], notes: list[Note], beside: Iterable[str]) -> Report:
    title = f"hgnb comparison: {'; '.join(each['name'] for each in each_contrast(found))}"
    packages = ["anndata", "numpy", "scipy", "numba"]
    page, summary, figures = _page(title, notes, list(show_comparison(found)), packages, beside)
    return Report(page, summary | comparison_sheets(found), figures)
