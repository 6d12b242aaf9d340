rule rows:
    """List the rows of an experiment: the settings of each, and the records behind it."""
    output:
        FILES["rows"],
    log:
        log_file("rows"),
    localrule: True
    threads: 1
    resources:
        mem_mb=200,
    params:
        rows=lambda wildcards: rows_of(wildcards.name),
    run:
        write_text(Path(output[0]), params.rows)


rule table:
    """Gather an experiment's records, and take the rates of convergence."""
    input:
        FILES["rows"],
        lambda wildcards: records_of(wildcards.name),
    output:
        table_output("{name}"),
    log:
        log_file("table"),
    wildcard_constraints:
        name=any_of(PLAN.rows),
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
    params:
        task="experiment_table",
        settings="null",
        code=ALL_CODE,
    shell:
        COMMAND


rule reproduction_table:
    """Set the computed values beside the published ones."""
    input:
        PUBLISHED,
        [
            path("table", name)
            for name in ("hodge_convergence", "hodge_condition", "stokes_convergence")
        ],
    output:
        table_output("reproduction", "reproduction"),
    log:
        log_file("reproduction_table", "reproduction"),
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
    params:
        task="reproduction_table",
        settings="null",
        code=ALL_CODE,
    shell:
        COMMAND


rule scaling_reproduction_table:
    """Likewise for the scaling runs, which reach the authors' finest mesh."""
    input:
        PUBLISHED,
        [path("table", name) for name in PLAN.groups["scaling"]],
    output:
        table_output("scaling_reproduction", "reproduction"),
    log:
        log_file("scaling_reproduction_table", "scaling"),
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
    params:
        task="reproduction_table",
        settings="null",
        code=ALL_CODE,
    shell:
        COMMAND


rule stokes_table:
    """The paper's Table 8.1 in LaTeX."""
    input:
        path("table", "stokes_convergence"),
    output:
        report(
            f"{FIGURES}/stokes_table.tex",
            "../report/stokes_table.rst",
            "Tables",
            labels={"table": "stokes_table"},
        ),
    log:
        log_file("stokes_table", "stokes_table"),
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
    params:
        task="stokes_table",
        settings="null",
        code=ALL_CODE,
    shell:
        COMMAND


rule cost_table:
    """Time and memory of the scaling runs. It depends on the machine, so is not committed."""
    input:
        lambda wildcards: records_of(wildcards.name),
    output:
        FILES["cost"],
    log:
        log_file("cost_table"),
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
    params:
        task="cost_table",
        settings="null",
        code=ALL_CODE,
    shell:
        COMMAND
