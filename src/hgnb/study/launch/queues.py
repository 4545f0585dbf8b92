"""Find and cancel the jobs that a folder has in a scheduler's queue."""

import hashlib
import os
import re
import subprocess
from dataclasses import dataclass
from pathlib import Path

ANSWER_SECONDS = 120


class NoAnswer(Exception):
    """The scheduler did not list its jobs."""


@dataclass(frozen=True)
class Queue:
    listing: tuple[str, ...]
    # Finds the id of a job by its {folder} or {name}. An id alone may be another user's by now.
    pattern: str
    cancelling: str

    def jobs(self, folder: Path) -> list[str]:
        reply = _call(*self.listing)
        # LSF fails on an empty queue.
        if reply.returncode and "No unfinished job found" not in reply.stderr:
            raise NoAnswer(f"`{self.listing[0]}` failed: {reply.stderr or reply.stdout}".strip())
        mark = hashlib.sha256(bytes(folder)).hexdigest()[:12]  # as in the profile's records.py
        pattern = self.pattern.format(folder=re.escape(str(folder)), name=rf"hgnb\.\w+\.{mark}")
        return re.findall(pattern, reply.stdout, re.MULTILINE)

    def cancel(self, jobs: list[str]) -> None:
        """This fails for a job that has just ended, so only a new listing shows success."""
        _call(self.cancelling, *jobs)


QUEUES = {
    # The comment tells Snakemake's jobs from the user's own, such as the one that runs Snakemake.
    "slurm": Queue(
        ("squeue", "--all", "--noheader", "--format=%i|%Z|%k"),
        r"^(\d+)[^|\n]*\|{folder}\|rule_",
        "scancel",
    ),
    "pbs": Queue(
        ("qstat", "-f"),
        r"^Job Id: (\S+)\s+Job_Name = {name}\n(?:[ \t].*\n)*?\s+job_state = [^CF]",
        "qdel",
    ),
    "sge": Queue(("qstat", "-r", "-u", "*"), r"^ *(\d+) .*\n +Full jobname: +{name}$", "qdel"),
    "lsf": Queue(
        ("bjobs", "-u", "all", "-noheader", "-o", "jobid job_name"), r"^(\d+) +{name} *$", "bkill"
    ),
}


def _call(*command: str) -> subprocess.CompletedProcess[str]:
    # A user's defaults for these two commands could hide jobs from them.
    variables = {k: v for k, v in os.environ.items() if not k.startswith(("SQUEUE_", "SCANCEL_"))}
    try:
        return subprocess.run(
            command,
            capture_output=True,
            text=True,
            errors="surrogateescape",
            env=variables,
            timeout=ANSWER_SECONDS,
        )
    except subprocess.TimeoutExpired:
        raise NoAnswer(f"`{command[0]}` gave no answer in {ANSWER_SECONDS} seconds.") from None
    except OSError as error:
        raise NoAnswer(f"`{command[0]}` cannot be run here: {error.strerror}.") from None
