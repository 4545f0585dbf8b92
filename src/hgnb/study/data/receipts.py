"""The record of a download, which stands for the file in the workflow.

The file itself is no rule's output, since Snakemake deletes those before it reruns a job.
"""

import json
from pathlib import Path
from typing import Any

from hgnb.errors import InputError
from hgnb.io.files.atomic import write_text
from hgnb.io.files.output_folder import sha256
from hgnb.study.plan.catalog import DOWNLOADS, PUBLISHED, Download

_UPSTREAM = {DOWNLOADS[key].file for each in PUBLISHED.values() for key in each.downloads}


def _fetched(source: dict[str, Any], folder: str) -> Path:
    from hgnb.study.data.download import fetch  # slow to import, and most jobs download nothing

    try:
        return fetch(Download(**source), Path(folder))
    except InputError as error:
        if source["file"] not in _UPSTREAM:
            raise
        raise InputError(
            f"{error}\nOr run the paper on public copies of its data, three of which are partial: "
            "--configfile config/copies.yaml"
        ) from error


def download_with_receipt(source: dict[str, Any], folder: str, receipt: Path) -> None:
    path = _fetched(source, folder)
    write_text(receipt, json.dumps({"source": source, "folder": folder, "sha256": sha256(path)}))


def downloaded_file(receipt: Path) -> Path:
    """It is fetched again if it has gone."""
    record = json.loads(receipt.read_text())
    return _fetched(record["source"], record["folder"])


def name_and_checksum(receipt: Path) -> tuple[str, str]:
    record = json.loads(receipt.read_text())
    return record["source"]["file"], record["sha256"]
