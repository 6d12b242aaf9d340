# Unfitted finite element exterior calculus: the paper's tables and figures, and studies beyond it.
# The experiments are defined in config/config.yaml; config/README.md explains every key.

from snakemake.utils import min_version

min_version("9.0")


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/mesh.smk"
include: "workflow/rules/cut.smk"
include: "workflow/rules/assemble.smk"
include: "workflow/rules/solve.smk"
include: "workflow/rules/estimate.smk"
include: "workflow/rules/tables.smk"
include: "workflow/rules/figures.smk"


rule all:
    """Every table and figure of the paper, and of the entries under `custom`."""
    default_target: True
    input:
        default_targets(),


rule studies:
    """The experiments that go past the paper."""
    input:
        targets_of("studies"),


rule scaling:
    """The torus on ever finer meshes, with the time and memory that each takes."""
    input:
        scaling_targets(),
