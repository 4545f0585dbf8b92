#!/usr/bin/env python3
"""Submit one job script to PBS Pro, SGE or LSF, and print the job's id."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

from snakemake.utils import read_job_properties

script = sys.argv[-1]
job = read_job_properties(script)
name, threads = f"hgnb.{job.get('rule', 'group')}", job["threads"]
megabytes, minutes = job["resources"]["mem_mb"], job["resources"]["runtime"]
clock, logs = f"{minutes // 60}:{minutes % 60:02}", Path(".snakemake/cluster").resolve()
logs.mkdir(parents=True, exist_ok=True)
# SGE counts memory by the slot. Sites name the parallel environment differently.
slots = f"-pe {os.environ.get('HGNB_SGE_PE', 'smp')} {threads}" if threads > 1 else ""
commands = {
    "pbs": f"qsub -V -j oe -N {name} -l select=1:ncpus={threads}:mem={megabytes}mb "
    f"-l walltime={clock}:00",
    "sge": f"qsub -V -cwd -terse -j y -N {name} {slots} "
    f"-l mem_free={-(-megabytes // threads)}M,h_rt={clock}:00",
    "lsf": f"bsub -J {name} -n {threads} -R span[hosts=1] -R rusage[mem={megabytes}MB] -W {clock}",
}
scheduler = os.environ.get("HGNB_SCHEDULER", "")
if scheduler not in commands:
    sys.exit(f"Set HGNB_SCHEDULER to one of {', '.join(commands)}.")
site = shlex.split(os.environ.get("HGNB_SUBMIT_OPTIONS", ""))
reply = subprocess.run(
    [*commands[scheduler].split(), "-o", f"{logs}/", *site, script],
    stdout=subprocess.PIPE,
    text=True,
    check=True,
).stdout
print(re.findall(r"Job <(\d+)>", reply)[0] if scheduler == "lsf" else reply.split()[-1])
