# Unfitted finite element exterior calculus: the paper's tables and figures, and studies beyond it.
# The experiments are defined in config/config.yaml; config/README.md explains every key.
# The rules come with the installed package (workflow/ in its repository). Add your own below.

import cutfeec

CUTFEEC_PROJECT = workflow.current_basedir  # the folder that holds config/


include: cutfeec.workflow_file()


rule all:
    """Every table and figure of the paper, and of the entries under `custom`."""
    default_target: True
    input:
        rules.paper.input,
        rules.custom.input,
