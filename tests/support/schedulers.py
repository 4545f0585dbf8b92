"""Stand-ins for the commands of PBS Pro, SGE and LSF."""

import os
import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Dialect:
    commands: tuple[str, str, str]  # submit, status and cancel
    submitted: str
    request: str  # for 1 thread, 1500 MB and 10 minutes
    alive: list[str]
    ended: list[str]
    unanswered: list[str]
    listed: str  # a job's entry in the list of all jobs


# SGE's replies are cut from those of 8.1.9. A job's row is from `qstat`, and the rest from `-j`.
SGE_ROW = "      {id} 0.50000 hgnb.fit.0 me           {state}    12/31/2026 04:24:16       1"
SGE_ERROR = "job_number:                 7\nerror reason          1:      12/31/2026 04:24:17 "
SGE_REQUEUED = f"{SGE_ERROR}[104:19869]: exit_status of prolog = 1"
SGE_STUCK = f"{SGE_ERROR}[0:18742]: error: can't open output file"

DIALECTS = {
    "pbs": Dialect(
        ("qsub", "qstat", "qdel"),
        "7.head",
        "select=1:ncpus=1:mem=1500mb -l walltime=0:10:00",
        [f"Job Id: 7.head\n    job_state = {state}\n    queue = workq" for state in "QRHE"],
        [
            "qstat: Unknown Job Id 7.head",
            "qstat: 7.head Job has finished, use -x or -H to obtain historical job information",
            "Job Id: 7.head\n    job_state = C\n    exit_status = 271",
            "    job_state = H\n    comment = job held, too many failed attempts to run",
        ],
        ["Connection refused\nqstat: cannot connect to server head (errno=111)"],
        "Job Id: {id}\n    Job_Name = {name}\n    Job_Owner = me@head\n    job_state = Q\n",
    ),
    "sge": Dialect(
        ("qsub", "qstat", "qdel"),
        "7",
        "mem_free=1500M,h_rt=0:10:00",
        [
            "=====\njob_number:                 7\nowner:                      me",
            *(f"{SGE_REQUEUED}\n{SGE_ROW.format(id=7, state=state)}" for state in ("qw", "r")),
            f"{SGE_REQUEUED}\n{SGE_ROW.format(id=77, state='Eqw')}",
        ],
        [
            "Following jobs do not exist: \n7",
            f"{SGE_STUCK}\n{SGE_ROW.format(id=7, state='Eqw')}",
        ],
        [
            "error: commlib error: got select error (Connection refused)\n"
            'error: unable to send message to qmaster using port 6444 on host "head"'
        ],
        SGE_ROW.format(id="{id}", state="qw")
        + "\n       Full jobname:     {name}\n       Hard Resources:   mem_free=1500M (0.000000)",
    ),
    "lsf": Dialect(
        ("bsub", "bjobs", "bkill"),
        "Job <7> is submitted to queue <short>.",
        "rusage[mem=1500MB] -W 0:10",
        ["PEND", "RUN", "SSUSP"],
        ["Job <7> is not found", "DONE", "EXIT", "ZOMBI"],
        ["LSF is down. Please wait ...", "UNKWN"],
        "{id} {name}",
    ),
}


class StandIn:
    """It runs each job as it is submitted, and gives them all one id."""

    def __init__(self, scheduler, folder):
        self.dialect, self.folder = DIALECTS[scheduler], folder
        (folder / "queue").mkdir(parents=True)
        bodies = (
            'echo "$@" >>requests; if [ -e drop ]; then sed -i 1d drop; [ -s drop ] || rm drop;'
            f' else "${{@: -1}}" >&2; fi; echo "{self.dialect.submitted}"',
            'if [[ "${@: -1}" = [0-9]* || $# = 0 ]]; then cat reply; elif [ -e down ];'
            " then cat down >&2; exit 1; else find queue -type f -exec cat {} +; fi",
            'echo "$@" >>cancelled; [ -e stuck ] || (cd queue && rm -f "$@")',
        )
        for name, body in zip(self.dialect.commands, bodies, strict=True):
            (folder / name).write_text(f'#!/bin/bash\ncd "$(dirname "$0")"\n{body}\n')
            (folder / name).chmod(0o755)
        self.variables = {
            "HGNB_SCHEDULER": scheduler,
            "HGNB_SUBMIT_OPTIONS": "-q short",
            "HGNB_LATENCY_WAIT": "0",
            "PATH": f"{folder}:{os.defpath}",  # whose python3 has neither Snakemake nor hgnb
        }
        self.answer(self.dialect.ended[0])

    def answer(self, reply):
        (self.folder / "reply").write_text(f"{reply}\n")

    def drop(self, jobs):
        """Accept the next jobs and never start them, as when they are deleted from the queue."""
        (self.folder / "drop").write_text("\n" * jobs)

    def enqueue(self, job_id, name=None):
        """List a job until it is cancelled, by default under the last name that was submitted."""
        name = name or re.search(r"-[NJ] (\S+)", self.calls("requests")[-1])[1]
        entry = self.dialect.listed.format(id=job_id, name=name)
        (self.folder / "queue" / job_id).write_text(f"{entry}\n")

    def queued(self):
        return {file.name for file in (self.folder / "queue").iterdir()}

    def calls(self, kind):
        """The arguments of the `requests`, or of the jobs `cancelled`."""
        file = self.folder / kind
        return file.read_text().splitlines() if file.exists() else []
