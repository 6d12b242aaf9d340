# For users who get their Python from conda. Jobs run in the interpreter that runs Snakemake, so
# create this environment first and install cutfeec into it with pip.
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - libglu
