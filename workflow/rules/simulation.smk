rule build_fmu:
    """Compile a folder of C sources into an FMU."""
    input:
        build=settings("build"),
    output:
        results.built_fmu,
    log:
        results.logs / "build_fmu.log",
    retries: 0
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=2000,
        runtime=30,
    params:
        results=lambda _: results.folder,
    script:
        "../scripts/build_fmu.py"


rule check_model:
    """Compare branches from stored states with fresh, straight runs."""
    input:
        results.scenarios,
        pipeline.fmu(),
        model=settings("model"),
    output:
        results.check,
    log:
        results.logs / "check_model.log",
    retries: 0
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=8000,
        runtime=needs.safeguard_minutes,
    params:
        results=lambda _: results.folder,
    script:
        "../scripts/check_model.py"


rule calibrate:
    """Time each command, and weigh a stored state."""
    input:
        results.scenarios,
        results.check,
        model=settings("model"),
    output:
        results.calibration,
    log:
        results.logs / "calibrate.log",
    retries: 0
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=8000,
        runtime=needs.safeguard_minutes,
    params:
        results=lambda _: results.folder,
    script:
        "../scripts/calibrate.py"


rule estimate_time:
    """Apply the cost model to the plan, and choose the kind of snapshot."""
    input:
        results.scenarios,
        results.plan,
        results.slices,
        results.calibration,
        plan=settings("plan"),
        model=settings("model"),
        properties=settings("properties"),
    output:
        results.estimate,
    log:
        results.logs / "estimate_time.log",
    retries: 0
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=needs.scenarios_mb,
        runtime=30,
    params:
        results=lambda _: results.folder,
    script:
        "../scripts/estimate_time.py"


rule simulate:
    """Play a batch of campaigns. Journals outlive a failed job, so a retry goes on from there."""
    input:
        results.plan,
        results.check,
        results.estimate,
        plan=settings("plan"),
        model=settings("model"),
        properties=settings("properties"),
        simulate=settings("simulate"),
    output:
        results.outcome_batch("{batch}"),
        results.simulated_batch("{batch}"),
    log:
        results.batch_log("simulate", "{batch}"),
    conda:
        ENVIRONMENT
    threads: pipeline.simulation_slices
    resources:
        mem_mb=needs.simulation_mb,
        runtime=needs.simulation_minutes,
    params:
        results=lambda _: results.folder,
    script:
        "../scripts/simulate.py"
