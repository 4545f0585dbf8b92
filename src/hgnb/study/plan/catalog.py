"""The built-in data sets and their files, as `config/` lists them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import yaml

from hgnb.study.location import WORKFLOW_HOME


@dataclass(frozen=True)
class Download:
    file: str
    urls: Sequence[str] = ()
    sha256: str | None = None
    requirement: str | None = None
    signature: str | None = None


@dataclass(frozen=True)
class Dataset:
    downloads: list[str]
    settings: dict[str, Any]
    reader: str = "dataset:read_usual_format"
    in_paper: dict[str, Any] | None = None


def _listed(name: str) -> dict[str, dict[str, Any]]:
    return yaml.safe_load((WORKFLOW_HOME / f"config/{name}.yaml").read_bytes())


DOWNLOADS = {key: Download(**fields) for key, fields in _listed("downloads").items()}
DATASETS = {name: Dataset(**fields) for name, fields in _listed("datasets").items()}
PUBLISHED = {name: dataset for name, dataset in DATASETS.items() if dataset.in_paper}
