rule assemble:
    """Assemble the ghost products and the stiffness matrices."""
    input:
        job_inputs("assemble"),
    output:
        FILES["assemble"],
    log:
        log_file("assemble"),
    group:
        small_group("assemble")
    conda:
        ENVIRONMENT
    threads: job_threads("assemble")
    resources:
        mem_mb=memory("assemble"),
        runtime=minutes("assemble"),
    params:
        task="assemble",
        settings=job_settings("assemble"),
        code=CODE,
    shell:
        COMMAND
