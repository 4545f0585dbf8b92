"""The records of the jobs that a report rests on."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any


def jobs_behind(files: Iterable[Path], logs: Path) -> list[dict[str, Any]]:
    """Followed back from `files`, so that the logs of an earlier config's jobs are left out."""
    records = [
        {"job": path.relative_to(logs).with_suffix("").as_posix(), **json.loads(path.read_text())}
        for path in sorted(logs.rglob("[!.]*.json"))
    ]
    makers = {Path(file): record for record in records for file in record.get("outputs", [])}
    needed, pending = set(), list(files)
    while pending:
        if (record := makers.get(pending.pop())) and record["job"] not in needed:
            needed.add(record["job"])
            pending += map(Path, record["inputs"])
    return [record for record in records if record["job"] in needed]
