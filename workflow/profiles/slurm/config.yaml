# Slurm. Each rule asks for its own threads, memory and time, and doubles the last two on a retry.
# Add your site's settings here or on the command line:
#   --default-resources slurm_account=... slurm_partition=...
executor: slurm
jobs: 100
cores: 1000
local-cores: 2
retries: 2
latency-wait: 60
keep-going: true
