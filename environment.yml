# The dependencies. In this environment, add depsim itself: pip install --no-deps .
name: depsim
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - beautifulsoup4>=4.13
  - click>=8.2
  - jinja2>=3.1
  - markupsafe>=2.1
  - matplotlib-base>=3.9
  - numba>=0.62
  - numpy>=2.0
  - pandas>=2.2
  - pyarrow>=17
  - pydantic>=2.11
  - pyyaml>=6.0
  - scipy>=1.14
  - tabulate>=0.9
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - pip
  - pip: # conda-forge does not have Snakemake
      - snakemake>=9.27,<9.28
      - snakemake-executor-plugin-cluster-generic>=1.0.9,<1.1
      - snakemake-executor-plugin-slurm>=2.8,<2.9
      - snakemake-interface-executor-plugins>=9.4,<9.5
