rule background:
    """Generate or read the background mesh."""
    input:
        job_inputs("background", ("mesh", "file")),
    output:
        FILES["background"],
        FILES["background"].replace(".npz", ".vtu"),
    log:
        log_file("background"),
    group:
        small_group("background")
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory("background"),
        runtime=minutes("background"),
    params:
        task="background",
        settings=job_settings("background"),
        code=CODE,
    shell:
        COMMAND
