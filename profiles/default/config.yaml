# Snakemake loads this by itself, and its keys override those of any other profile.
# So it holds only what is right everywhere: no cores, jobs or resources.

# The default scheduler solves an integer program, which is slow for thousands of jobs.
scheduler: greedy
# A job that was cut short goes on from its checkpoint.
rerun-incomplete: true
# One failed job does not stop the others.
keep-going: true
# A failed job's own message is shown.
show-failed-logs: true
# Snakemake would read every run again, for each table made from it. Runs carry their own checksum.
max-checksum-file-size: 0
# Stamps in the results folder say what is out of date, also after a copy. Snakemake's own records
# would stay behind in .snakemake/, and cost an inode or two for each job.
drop-metadata: true
rerun-triggers: mtime
# All but source-cache. That would lie in the home folder, which may be read-only.
shared-fs-usage:
  - persistence
  - input-output
  - software-deployment
  - software-deployment-cache
  - sources
  - storage-local-copies
