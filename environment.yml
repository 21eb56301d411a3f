# The dependencies. In this environment, add depsim itself: pip install --no-deps .
name: depsim
channels:
  - conda-forge
  - bioconda
  - nodefaults
dependencies:
  - python>=3.11
  - click>=8.2
  - jinja2>=3.1
  - markupsafe>=2.1
  - matplotlib-base>=3.9
  - networkx>=3.3
  - numba>=0.62
  - numpy>=2.0
  - pandas>=2.2
  - pyarrow>=17
  - pydantic>=2.11
  - pyyaml>=6.0
  - scipy>=1.14
  - snakemake-minimal>=9.27,<9.28
  - snakemake-executor-plugin-cluster-generic>=1.0.9,<1.1
  - snakemake-executor-plugin-slurm>=2.8,<2.9
  - snakemake-interface-executor-plugins>=9.4,<9.5
  - tabulate>=0.9
  - tqdm>=4.66
  - pip
