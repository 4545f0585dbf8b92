"""The run's report: one HTML file that needs nothing else."""

import base64
import platform
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd
import yaml
from jinja2 import Environment

from hgnb import __version__
from hgnb.study.claims import tally
from hgnb.study.claims.evidence import NOT_RUN
from hgnb.study.lineages.cell_types import KNOWN
from hgnb.study.outputs.stored import read_records, read_tables
from hgnb.study.outputs.tables import TABLE_2
from hgnb.study.report.findings import findings_of
from hgnb.study.report.jobs import jobs_behind

_LIBRARIES = (
    *("snakemake", "numpy", "scipy", "numba"),
    *("pandas", "anndata", "scikit-learn", "matplotlib"),
)
_COSTS = ["job", "seconds", "threads", "peak_mb", "seed"]


def _cell(value: object) -> str:
    if isinstance(value, float):
        is_whole = value.is_integer() or abs(value) >= 1000
        return "" if pd.isna(value) else f"{value:,.0f}" if is_whole else f"{value:.3f}"
    return "" if value is None else str(value)


def _measured(claims: pd.DataFrame) -> pd.DataFrame:
    """The claims and methods of which the run says anything."""
    is_run = claims["measured"] != NOT_RUN
    of_claim, of_method = (
        is_run.groupby(claims[key]).transform("any") for key in ("claim", "method")
    )
    return claims[of_claim & of_method].fillna("")


def _by_claim(claims: pd.DataFrame) -> list[list[Any]]:
    return [list(rows.itertuples()) for _, rows in claims.groupby("claim", sort=False)]


def _sections(tested: pd.DataFrame) -> list[dict[str, Any]]:
    """The claims, by the figures that they rest on."""
    return [
        {
            "title": _shared_start(list(rows["where"])),
            "figures": figures.split(),
            "claims": _by_claim(rows),
        }
        for figures, rows in tested.groupby("figures", sort=False)
    ]


def _shared_start(places: list[str]) -> str:
    """Figure 5a and Figure 5b are both Figure 5."""
    return places[0] if len(set(places)) == 1 else places[0][:-1]


def _cell_types(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """For each data set, a column for each method's first seed; and for OE, the paper's own."""
    found = {}
    for name, rows in table[table["repeat"] == 1].groupby("dataset", sort=False):
        columns = {"the paper": pd.Series(TABLE_2)} if name == "oe" else {}
        for method, own in rows.groupby("method", sort=False):
            columns[method] = own.set_index("cell_type")["clusters"]
        wide = pd.concat(columns, axis=1).rename_axis("cell_type")
        found[name] = wide.iloc[wide.index.str.startswith("(").argsort(stable=True)].reset_index()
    return found


def render_report(
    tables: list[Path],
    figures: list[Path],
    about: list[Path],
    alerts: list[Path],
    analyses: list[Path],
    logs: Path,
    config: dict[str, Any],
    captions: dict[str, tuple[str, str]],
) -> str:
    environment = Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["cell"] = _cell
    template = environment.from_string(Path(__file__).with_name("page.html").read_text("utf-8"))
    frames = {path.stem: read_tables([path]) for path in tables}
    jobs = jobs_behind([*tables, *figures, *about, *analyses], logs)
    claims, clusters = frames["claims"], frames["clusters"]
    sections = _sections(_measured(claims))
    checksums = [(r["dataset"], r["data"], *f) for r in read_records(about) for f in r["files"]]
    versions = {"hgnb": __version__, "Python": platform.python_version()}
    titles = {name: config["settings"][name]["title"] for name in config["datasets"]}
    return template.render(
        name=config["name"],
        findings=findings_of(frames, titles),
        alerts=[line for path in alerts for line in path.read_text().splitlines()],
        analyses=read_records(analyses),
        tally=tally(claims),
        sections=sections,
        untested=claims[claims["measured"] == NOT_RUN],
        extensions=_by_claim(_measured(frames["extensions"])),
        extensions_tally=tally(frames["extensions"]),
        not_run=NOT_RUN,
        images={path.stem: base64.b64encode(path.read_bytes()).decode() for path in figures},
        shown=[figure for section in sections for figure in section["figures"]],
        captions=captions,
        titles=titles,
        tables=frames,
        cell_types=_cell_types(frames["cell_types"]),
        odd_clusters=clusters[clusters["kind"] != KNOWN],
        checksums=pd.DataFrame(checksums, columns=["dataset", "data", "file", "sha256"]),
        versions=versions | {library: version(library) for library in _LIBRARIES},
        costs=pd.DataFrame(jobs, columns=_COSTS, dtype=object),
        warnings=[
            (job["job"], list(dict.fromkeys(job["warnings"]))) for job in jobs if job["warnings"]
        ],
        seed=config["seed"],
        config=yaml.safe_dump(config, sort_keys=False, allow_unicode=True),
    )
