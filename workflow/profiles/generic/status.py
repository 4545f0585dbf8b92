#!/usr/bin/env python3
"""Print running, success or failed for one job id.

Only the exit code that the job wrote shows success. Its outputs do not: Snakemake removes the old
ones when a job starts, so a job that never started leaves them in place.
"""

import os
import re
import subprocess
import sys
import time
from pathlib import Path

from records import EXIT_CODE, RECORDS

QUERIES = {"pbs": "qstat -f", "sge": "qstat -j", "lsf": "bjobs -noheader -o stat"}
# A job that has left the queue, or that stays in it but will not run.
ENDED = {
    "pbs": r"^qstat: .*(Unknown Job|has finished)|^\s*job_state = [CF]$|job held, too many failed",
    "sge": r"^Following jobs do not exist|^error reason",
    "lsf": r"^(DONE|EXIT|ZOMBI)|^Job <\d+> is not found",
}
ALIVE = {
    "pbs": r"^\s*job_state = ",
    "sge": r"^job_number:",
    "lsf": r"^(PEND|PROV|RUN|WAIT|[PSU]SUSP)",
}
# Seconds to wait for an exit code: a shared file system may show it late, and a scheduler that
# does not answer may be restarting.
PATIENCE = {"ended": float(os.environ.get("HGNB_LATENCY_WAIT", 60)), "unknown": 3600}
QUERY_SECONDS = 60


def state_in_queue(scheduler: str, job_id: str) -> str:
    command = [*QUERIES[scheduler].split(), job_id]
    try:
        result = subprocess.run(
            command, capture_output=True, text=True, errors="replace", timeout=QUERY_SECONDS
        )
    except (OSError, subprocess.TimeoutExpired):
        return "unknown"
    reply = f"{result.stdout}\n{result.stderr}"
    if re.search(ENDED[scheduler], reply, re.MULTILINE):
        return "ended"
    return "alive" if re.search(ALIVE[scheduler], reply, re.MULTILINE) else "unknown"


def seconds_in_state(record: Path, state: str) -> float:
    """Since the first of an unbroken series of checks that found this state."""
    memory, now = record / "last-state", time.time()
    before, _, since = memory.read_text().partition(" ") if memory.exists() else ("", "", "")
    if before == state:
        return now - float(since)
    record.mkdir(parents=True, exist_ok=True)
    scratch = memory.with_suffix(".partial")
    scratch.write_text(f"{state} {now}")
    scratch.replace(memory)
    return 0.0


def status(scheduler: str, job_id: str) -> str:
    record = RECORDS / job_id
    exit_code = record / EXIT_CODE
    # Asked first, so that a job which ends in between is not taken for lost.
    state = "ended" if exit_code.exists() else state_in_queue(scheduler, job_id)
    if exit_code.exists():
        return "success" if exit_code.read_text().strip() == "0" else "failed"
    if seconds_in_state(record, state) < PATIENCE.get(state, float("inf")):
        return "running"
    cause = "ended with no exit code" if state == "ended" else "has had no status for an hour"
    print(f"Job {job_id} is lost: it {cause}.", file=sys.stderr)
    # If it is still queued, it must not start beside its retry.
    subprocess.run([Path(__file__).with_name("cancel.sh"), job_id], capture_output=True)
    return "failed"


if __name__ == "__main__":
    print(status(os.environ["HGNB_SCHEDULER"], sys.argv[1]))
