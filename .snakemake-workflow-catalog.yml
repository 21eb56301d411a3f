usage:
  mandatory-flags:
    desc: >-
      None. Install the depsim package into the environment that runs Snakemake; environment.yml
      describes one. Add --profile slurm on a cluster.
    flags: ""
  software-stack-deployment:
    conda: false
    apptainer: false
    apptainer+conda: false
  report: true
