#!/usr/bin/env python3
"""Submit one job script to PBS Pro, SGE or LSF, and print the job's id."""

from __future__ import annotations

import json
import os
import re
import shlex
import subprocess
import sys
import uuid
from pathlib import Path

from records import EXIT_CODE, FOLDER_MARK, LOGS, RECORDS, SCHEDULER


def submit_command(scheduler: str, script: str) -> list[str]:
    job = json.loads(re.findall(r"^# properties = (.*)", script, re.MULTILINE)[0])
    name, threads = f"hgnb.{job.get('rule', 'group')}.{FOLDER_MARK}", job["threads"]
    megabytes, minutes = job["resources"]["mem_mb"], job["resources"]["runtime"]
    clock = f"{minutes // 60}:{minutes % 60:02}"
    per_core = -(-megabytes // threads)
    # SGE counts memory by the slot, and its default shell is csh whatever a script's first line.
    # Sites name the parallel environment and the memory differently.
    slots = f"-pe {os.environ.get('HGNB_SGE_PE', 'smp')} {threads}" if threads > 1 else ""
    sge_memory = os.environ.get("HGNB_SGE_MEMORY") or "mem_free"
    lsf_memory = {"per-job": megabytes, "per-core": per_core}.get(
        os.environ.get("HGNB_LSF_MEMORY") or "per-job"
    )
    if lsf_memory is None:
        sys.exit("Set HGNB_LSF_MEMORY to per-job or per-core.")
    commands = {
        "pbs": f"qsub -V -j oe -N {name} -l select=1:ncpus={threads}:mem={megabytes}mb "
        f"-l walltime={clock}:00",
        "sge": f"qsub -V -cwd -terse -j y -S /bin/sh -N {name} {slots} "
        f"-l {sge_memory}={per_core}M,h_rt={clock}:00",
        "lsf": f"bsub -J {name} -n {threads} -R span[hosts=1] -R rusage[mem={lsf_memory}MB] "
        f"-W {clock}",
    }
    if scheduler not in commands:
        sys.exit(f"Set HGNB_SCHEDULER to one of {', '.join(commands)}.")
    site = shlex.split(os.environ.get("HGNB_SUBMIT_OPTIONS", ""))
    return [*commands[scheduler].split(), "-o", f"{LOGS}/", *site]


def recording_exit_code(script: str, record: Path) -> Path:
    """A script that runs `script`, then writes its exit code. A job that is killed writes none."""
    target = shlex.quote(str(record / EXIT_CODE))
    wrapped = record / "job.sh"
    wrapped.write_text(
        f"#!/bin/sh\n(\n{script}\n)\ncode=$?\n"
        f"echo $code >{target}.partial && mv {target}.partial {target}\nexit $code\n"
    )
    wrapped.chmod(0o755)
    return wrapped


def submit(scheduler: str, script: str) -> str:
    command = submit_command(scheduler, script)
    record = RECORDS / uuid.uuid4().hex
    record.mkdir(parents=True)
    (record / "scheduler").write_text(scheduler)
    (record / "scheduler").replace(SCHEDULER)
    command.append(str(recording_exit_code(script, record)))
    reply = subprocess.check_output(command, text=True)
    job_id = re.findall(r"Job <(\d+)>", reply)[0] if scheduler == "lsf" else reply.split()[-1]
    link = record / "link"
    link.symlink_to(record.name)
    link.replace(RECORDS / job_id)
    return job_id


if __name__ == "__main__":
    print(submit(os.environ.get("HGNB_SCHEDULER", ""), Path(sys.argv[-1]).read_text()))
