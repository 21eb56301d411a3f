# For PBS, LSF and SGE: snakemake --profile profiles/generic. Options for your site, such as an
# account or a queue, go at the top of queue.sh.
__use_yte__: true # lets the lines that start with ? use the variable

# ---- Your cluster: the only part to edit. ----
__variables__:
  scheduler: pbs # pbs, lsf or sge
default-resources:
  # The longest wall time to ask for: in minutes, or as 24:00:00. It must be within the queue's
  # limit. Longer jobs go on over several submissions.
  runtime: 1440
# The most jobs that are queued or running at once. It must be within the queue's limit.
jobs: 200

# ---- The rest suits any cluster. ----
executor: cluster-generic
cluster-generic-submit-cmd: ?"sh profiles/generic/queue.sh submit " + scheduler + " {resources.runtime} {resources.mem_mb} {threads}"
cluster-generic-status-cmd: ?"sh profiles/generic/queue.sh status " + scheduler
cluster-generic-cancel-cmd: ?"bkill" if scheduler == "lsf" else "qdel"
# Without this, `--resources runtime=...` would be one pool of minutes for all jobs together.
set-resource-scopes: [runtime=local]
# Submissions in a row cost the scheduler less when they are spread out.
max-jobs-per-timespan: 5/1s
# Only submissions that made no progress count against this.
retries: 2
# Seconds between two looks at the queue.
seconds-between-status-checks: 30
# Seconds for a node's output to appear on the shared file system.
latency-wait: 60
# Cores of the submitting machine for analysis and figures.
local-cores: 2
