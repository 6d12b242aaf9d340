rule cut:
    """Cut the background with the level set: the active mesh and its quadrature."""
    input:
        job_inputs("cut", ("domain", "surface")),
    output:
        FILES["cut"],
        FILES["cut"].replace("cut.npz", "active_mesh.vtu"),
    log:
        log_file("cut"),
    group:
        small_group("cut")
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory("cut"),
        runtime=minutes("cut"),
    params:
        task="cut",
        settings=job_settings("cut"),
        code=CODE,
    shell:
        COMMAND
