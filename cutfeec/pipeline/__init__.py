"""The jobs and tables behind the workflow's rules, free of Snakemake itself."""
