rule mesh_figures:
    """The paper's Figures 3.1 and 5.1, from a real cut."""
    input:
        path("background", PLAN.jobs["cut"][PLAN.illustration_cut].before["background"]),
        path("cut", PLAN.illustration_cut),
    output:
        figure_outputs("active_mesh", "active_mesh", "Figures"),
        figure_outputs("cut_path", "cut_path", "Figures"),
    log:
        log_file("mesh_figures", "meshes"),
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
    params:
        task="mesh_figure",
        settings=lambda wildcards: json.dumps(PLAN.illustration),
        code=ALL_CODE,
    shell:
        COMMAND


rule solution_figure:
    """The paper's Figure 8.2."""
    input:
        solution_inputs(finest_solve("hodge_convergence")),
    output:
        figure_outputs("hodge_solution", "hodge_solution", "Figures"),
    log:
        log_file("solution_figure", "hodge_solution"),
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
    params:
        task="solution_figure",
        settings=lambda wildcards: PLAN.jobs["solve"][finest_solve("hodge_convergence")].text,
        code=ALL_CODE,
    shell:
        COMMAND


rule table_figure:
    """The figure of an experiment, drawn from its table."""
    input:
        figure_tables,
    output:
        figure_outputs("{name}", "figure", "Figures"),
    log:
        log_file("table_figure"),
    wildcard_constraints:
        name=any_of(TABLE_FIGURES),
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
    params:
        task="table_figure",
        settings=lambda wildcards: json.dumps({"name": wildcards.name}),
        caption=lambda wildcards: caption_of(wildcards.name),
        code=ALL_CODE,
    shell:
        COMMAND


rule scaling_figure:
    """Convergence, time and memory of the scaling runs."""
    input:
        FILES["table"],
        FILES["cost"],
    output:
        figure_outputs("{name}", "scaling", "Figures"),
    log:
        log_file("scaling_figure"),
    wildcard_constraints:
        name=any_of(PLAN.groups["scaling"]),
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
    params:
        task="scaling_figure",
        settings="null",
        code=ALL_CODE,
    shell:
        COMMAND
