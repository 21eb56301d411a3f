# ---- Your cluster: the only part to edit. ----
default-resources:
  # slurm_account: my_project     # if the cluster requires one
  # slurm_partition: long         # if not the default partition
  # A warning one minute before the time limit; the job then saves and stops.
  slurm_extra: "'--signal=URG@60'"
  # The longest wall time to ask for, if the partition allows it: in minutes, or as Slurm writes
  # it (24:00:00, 1-12). Longer jobs go on over several submissions.
  runtime: 1440
# The most jobs that are queued or running at once.
jobs: 200

# ---- The rest suits any cluster. ----
executor: slurm
# Without this, `--resources runtime=...` would be one pool of minutes for all jobs together.
set-resource-scopes: [runtime=local]
# Submissions in a row cost the scheduler less when they are spread out.
max-jobs-per-timespan: 5/1s
# Only submissions that made no progress count against this.
retries: 2
# A job that Slurm can requeue after preemption keeps its place in the queue.
slurm-requeue: true
# Seconds between two looks at the queue. They grow to a minute while nothing changes.
slurm-init-seconds-before-status-checks: 10
# Seconds for a node's output to appear on the shared file system.
latency-wait: 60
# Cores of the submitting machine for analysis and figures.
local-cores: 2
