"""End the jobs that outlived a killed run, before a new run writes the same files."""

import os
import shlex
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

from hgnb.errors import InputError, first_few
from hgnb.study.launch.arguments import is_dry_run
from hgnb.study.launch.queues import QUEUES, NoAnswer, Queue

RUN_VARIABLE = "HGNB_RUN_FOLDER"  # which every process of a run inherits
SCHEDULER = ".snakemake/cluster/scheduler"  # the generic profile writes its name here
ALL_ENDED = ".snakemake/jobs-ended"  # no job from before this file's time is alive
PAUSES = (0.2, 1, 2, 2, 5, *[10] * 29)  # five minutes in all


def _queue_to_check(folder: Path) -> Queue | None:
    """The queue that may still hold jobs. After a run that saw all of its jobs end, none is asked.

    Snakemake makes `tmp.*` before it submits a job, and removes it unless it is killed. A job's
    mark in `incomplete` also outlasts a Ctrl-C that failed to cancel the job.
    """

    def is_new(pattern: str) -> bool:
        return any(_mtime(path) >= _mtime(folder / ALL_ENDED) for path in folder.glob(pattern))

    killed = is_new(".snakemake/tmp.*")
    if not killed and not is_new(".snakemake/incomplete/*"):
        return None
    if is_new(SCHEDULER):
        return QUEUES.get((folder / SCHEDULER).read_text())
    return QUEUES["slurm"] if killed or is_new(".snakemake/slurm_logs/**/*") else None


def _mtime(path: Path) -> float:
    try:
        return path.stat().st_mtime
    except FileNotFoundError:
        return 0


def _processes(folder: Path) -> list[psutil.Process]:
    own = {os.getpid(), *(parent.pid for parent in psutil.Process().parents())}
    return [
        process
        for process in psutil.process_iter(["environ"])
        if (process.info["environ"] or {}).get(RUN_VARIABLE) == str(folder)
        and process.pid not in own
    ]


def _end(folder: Path, arguments: list[str]) -> None:
    queue = _queue_to_check(folder)
    for attempt, pause in enumerate((*PAUSES, None)):
        processes = _processes(folder)  # first, since one of them may be submitting a job
        jobs = queue.jobs(folder) if queue else []
        if not jobs and not processes:
            (folder / ALL_ENDED).touch()
            return
        names = [f"job {job}" for job in jobs] + [f"process {each.pid}" for each in processes]
        left = f"An earlier run in {folder} still has {first_few(names, 10)}."
        if attempt == 0:
            if is_dry_run(arguments):
                print(f"{left} A real run would cancel them first.", file=sys.stderr)
                return
            if any(folder.glob(".snakemake/locks/*")):  # so our own lock says nothing of that run
                raise InputError(f"{left} Wait for it. If it was killed, first run with --unlock.")
            print(f"{left} Cancelling them first.", file=sys.stderr)
        if pause is None:
            raise InputError(f"{left} Cancelling did not end them. Start again when they are gone.")
        if queue and jobs:
            queue.cancel(jobs)
        for process in processes:
            with suppress(psutil.Error):
                process.kill()
        time.sleep(pause)


def end_leftovers(directory: Path, arguments: list[str]) -> None:
    """Return once no earlier job can write here, and mark this run's processes for the next."""
    folder = directory.resolve()
    try:
        _end(folder, arguments)
    except NoAnswer as error:
        doubt = f"An earlier run in {folder} may still have jobs on the cluster, and {error}"
        if not is_dry_run(arguments):
            raise InputError(
                f"{doubt}\nStart again when the scheduler answers. If you know that the jobs have "
                f"ended, say so with: touch {shlex.quote(str(folder / ALL_ENDED))}"
            ) from None
        print(doubt, file=sys.stderr)
    os.environ[RUN_VARIABLE] = str(folder)
