# Snakemake applies this profile by itself.
rerun-incomplete: true  # a killed run is finished by the next
show-failed-logs: true
scheduler: greedy  # many short jobs: an optimal schedule costs more than it saves
