"""Stand-ins for the commands of PBS Pro, SGE and LSF."""

import os
from dataclasses import dataclass


@dataclass(frozen=True)
class Dialect:
    commands: tuple[str, str, str]  # submit, status and cancel
    submitted: str
    request: str  # for 1 thread, 1500 MB and 10 minutes
    alive: list[str]
    ended: list[str]
    unanswered: list[str]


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
    ),
    "sge": Dialect(
        ("qsub", "qstat", "qdel"),
        "7",
        "mem_free=1500M,h_rt=0:10:00",
        ["=====\njob_number:                 7\nowner:                      me"],
        [
            "Following jobs do not exist: \n7",
            "job_number:                 7\nerror reason          1:      can't chdir",
        ],
        ["error: commlib error: got select error (Connection refused)"],
    ),
    "lsf": Dialect(
        ("bsub", "bjobs", "bkill"),
        "Job <7> is submitted to queue <short>.",
        "rusage[mem=1500MB] -W 0:10",
        ["PEND", "RUN", "SSUSP"],
        ["Job <7> is not found", "DONE", "EXIT", "ZOMBI"],
        ["LSF is down. Please wait ...", "UNKWN"],
    ),
}


class StandIn:
    """It runs each job as it is submitted, and gives them all one id."""

    def __init__(self, scheduler, folder):
        self.dialect, self.folder = DIALECTS[scheduler], folder
        folder.mkdir()
        bodies = (
            'echo "$@" >>requests; if [ -e drop ]; then sed -i 1d drop; [ -s drop ] || rm drop;'
            f' else "${{@: -1}}" >&2; fi; echo "{self.dialect.submitted}"',
            "cat reply",
            'echo "$@" >>cancelled',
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

    def calls(self, kind):
        """The arguments of the `requests`, or of the jobs `cancelled`."""
        file = self.folder / kind
        return file.read_text().splitlines() if file.exists() else []
