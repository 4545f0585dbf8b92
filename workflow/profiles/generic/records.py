"""Where each job leaves its exit code. Paths start from the run's folder, as Snakemake's do."""

import hashlib
from pathlib import Path

LOGS = Path(".snakemake/cluster").resolve()
# A folder for each submission, and a link to it by the job's id, which schedulers use again.
RECORDS = LOGS / "jobs"
EXIT_CODE = "exit-code"
# With these two, a restart finds the jobs of a killed run: whom to ask, and how their names end.
SCHEDULER = LOGS / "scheduler"
FOLDER_MARK = hashlib.sha256(bytes(Path.cwd())).hexdigest()[:12]
