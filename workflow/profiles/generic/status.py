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
    "sge": r"^Following jobs do not exist",
    "lsf": r"^(DONE|EXIT|ZOMBI)|^Job <\d+> is not found",
}
ALIVE = {
    "pbs": r"^\s*job_state = ",
    "sge": r"^job_number:",
    "lsf": r"^(PEND|PROV|RUN|WAIT|[PSU]SUSP)",
}
# Seconds to wait for an exit code: a shared file system may show it late, and a scheduler that
# does not answer may be restarting.
PATIENCE = {"ended": float(os.environ.get("HGNB_LATENCY_WAIT", 60)), "unknown": 3600, "stuck": 0}
QUERY_SECONDS = 60


def reply_to(query: str) -> str:
    try:
        result = subprocess.run(
            query.split(), capture_output=True, text=True, errors="replace", timeout=QUERY_SECONDS
        )
    except (OSError, subprocess.TimeoutExpired):
        return ""
    return f"{result.stdout}\n{result.stderr}"


def state_in_queue(scheduler: str, job_id: str) -> str:
    reply = reply_to(f"{QUERIES[scheduler]} {job_id}")
    # SGE keeps the reason on a job that it starts again. Only its table shows a stuck one, as Eqw.
    error = re.search(r"^error reason.*", reply, re.MULTILINE)
    if error and re.search(rf"^ *{job_id}( +\S+){{3}} +E", reply_to("qstat"), re.MULTILINE):
        print(f"Job {job_id} cannot start: {error[0]}", file=sys.stderr)
        return "stuck"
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
    cause = "has had no status for an hour" if state == "unknown" else "ended with no exit code"
    print(f"Job {job_id} is lost: it {cause}.", file=sys.stderr)
    # If it is still queued, it must not start beside its retry.
    subprocess.run([Path(__file__).with_name("cancel.sh"), job_id], capture_output=True)
    return "failed"


if __name__ == "__main__":
    print(status(os.environ["HGNB_SCHEDULER"], sys.argv[1]))
