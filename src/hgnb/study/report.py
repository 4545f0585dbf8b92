"""The run's report: one HTML file that needs nothing else."""

import base64
import json
import platform
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd
import yaml
from jinja2 import Environment

from hgnb import __version__
from hgnb.study.stored import read_records, read_tables

_LIBRARIES = (
    "snakemake",
    "numpy",
    "scipy",
    "numba",
    "pandas",
    "anndata",
    "scikit-learn",
    "matplotlib",
)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "" if pd.isna(value) else f"{value:,.0f}" if value.is_integer() else f"{value:.3f}"
    return "" if value is None else str(value)


def _jobs(logs: Path) -> list[dict[str, Any]]:
    return [
        {"job": path.relative_to(logs).with_suffix("").as_posix(), **json.loads(path.read_text())}
        for path in sorted(logs.rglob("[!.]*.json"))
    ]


def render_report(
    tables: list[Path],
    figures: list[Path],
    about: list[Path],
    alerts: list[Path],
    analyses: list[Path],
    logs: Path,
    config: dict[str, Any],
    captions: dict[str, str],
) -> str:
    environment = Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["cell"] = _cell
    template = environment.from_string(Path(__file__).with_suffix(".html").read_text("utf-8"))
    frames, jobs = {path.stem: read_tables([path]) for path in tables}, _jobs(logs)
    claims = frames["claims"]
    records = read_records(about)
    checksums = [(r["dataset"], r["data"], *file) for r in records for file in r["files"]]
    versions = {"hgnb": __version__, "Python": platform.python_version()}
    costs = pd.DataFrame(
        jobs, columns=["job", "seconds", "threads", "peak_mb", "seed"], dtype=object
    )
    return template.render(
        name=config["name"],
        alerts=[line for path in alerts for line in path.read_text().splitlines()],
        analyses=read_records(analyses),
        claims=[list(rows.itertuples()) for _, rows in claims.groupby("claim", sort=False)],
        tally=pd.crosstab(claims["method"], claims["verdict"]).reset_index(),
        any_tested=(claims["verdict"] != "not tested").any(),
        figures=[
            (p.stem, captions[p.stem], base64.b64encode(p.read_bytes()).decode()) for p in figures
        ],
        tables=frames,
        checksums=pd.DataFrame(checksums, columns=["dataset", "data", "file", "sha256"]),
        versions=versions | {library: version(library) for library in _LIBRARIES},
        costs=costs,
        warnings=[
            (job["job"], list(dict.fromkeys(job["warnings"]))) for job in jobs if job["warnings"]
        ],
        seed=config["seed"],
        config=yaml.safe_dump(config, sort_keys=False, allow_unicode=True),
    )
