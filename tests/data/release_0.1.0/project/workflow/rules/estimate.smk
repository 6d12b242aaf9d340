rule condition:
    """Estimate the condition number in the 1-norm."""
    input:
        job_inputs("condition"),
    output:
        FILES["condition"],
    log:
        log_file("condition"),
    group:
        small_group("condition")
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory("condition"),
        runtime=minutes("condition"),
    params:
        task="condition",
        settings=job_settings("condition"),
        code=CODE,
    shell:
        COMMAND


rule constants:
    """Compute the constants of the paper's Theorems 1 and 2 for every form degree."""
    input:
        job_inputs("constants"),
    output:
        FILES["constants"],
    log:
        log_file("constants"),
    group:
        small_group("constants")
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory("constants"),
        runtime=minutes("constants"),
    params:
        task="constants",
        settings=job_settings("constants"),
        code=CODE,
    shell:
        COMMAND
