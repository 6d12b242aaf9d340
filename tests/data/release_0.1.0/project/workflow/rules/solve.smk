rule solve:
    """Integrate the data, solve, check the residual and measure the errors."""
    input:
        job_inputs("solve"),
    output:
        FILES["solve"],
        FILES["coefficients"],
    log:
        log_file("solve"),
    group:
        small_group("solve")
    conda:
        ENVIRONMENT
    threads: job_threads("solve")
    resources:
        mem_mb=memory("solve"),
        runtime=minutes("solve"),
    params:
        task="solve",
        settings=job_settings("solve"),
        code=CODE,
    shell:
        COMMAND


rule fields:
    """Write a solution on the physical domain for ParaView."""
    input:
        lambda wildcards: solution_inputs(wildcards.name),
    output:
        FILES["fields"],
    log:
        log_file("fields"),
    group:
        small_group("fields")
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory("fields"),
        runtime=minutes("fields"),
    params:
        task="fields",
        settings=job_settings("solve"),
        code=CODE,
    shell:
        COMMAND


rule fitted:
    """The baseline: mesh the torus itself with gmsh, assemble with scikit-fem, and solve."""
    output:
        FILES["fitted"],
    log:
        log_file("fitted"),
    group:
        small_group("fitted")
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory("fitted"),
        runtime=minutes("fitted"),
    params:
        task="fitted",
        settings=job_settings("fitted"),
        code=CODE,
    shell:
        COMMAND


rule timed_solve:
    """All stages in one process, to measure its time and peak memory."""
    input:
        job_inputs("whole", ("mesh", "file"), ("domain", "surface")),
    output:
        FILES["whole"],
    log:
        log_file("timed_solve"),
    group:
        small_group("whole")
    conda:
        ENVIRONMENT
    threads: THREADS
    resources:
        mem_mb=memory("whole"),
        runtime=minutes("whole"),
    params:
        task="whole",
        settings=job_settings("whole"),
        code=CODE,
    shell:
        COMMAND
