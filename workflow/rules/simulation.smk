rule build_fmu:
    """Compile a folder of C sources into an FMU."""
    input:
        **settings("build", "revision"),
    output:
        results.built_fmu,
        results.built_from,
    log:
        results.logs / "build_fmu.log",
    resources:
        mem_mb=2000,
        runtime=30,
    script:
        "../scripts/build_fmu.py"


rule validate_snapshots:
    """Compare branches from stored states with fresh, straight runs, and time each command."""
    input:
        results.scenarios,
        pipeline.built(),
        **settings("model", "revision"),
    output:
        results.check,
        results.sources,
        results.calibration,
    log:
        results.logs / "validate_snapshots.log",
    benchmark:
        results.benchmark("validate_snapshots")
    resources:
        mem_mb=8000,
        runtime=needs.safeguard_minutes,
    script:
        "../scripts/validate_snapshots.py"


rule estimate_time:
    """Apply the cost model to the plan, choose the snapshots and the cores, and find the journals."""
    input:
        results.plan,
        results.slices,
        results.calibration,
        **settings("plan", "model", "properties", "record", "allocation"),
    output:
        results.estimate,
        results.journal_choice,
        results.shards,
    log:
        results.logs / "estimate_time.log",
    resources:
        mem_mb=needs.scenarios_mb,
        runtime=needs.safeguard_minutes,
    script:
        "../scripts/estimate_time.py"


if pipeline.jobs_await_estimate:

    checkpoint count_jobs:
        """On a cluster, `slices: auto` gets as many simulation jobs as the estimate pays for."""
        input:
            results.estimate,
        output:
            touch(results.jobs_counted),
        localrule: True


rule simulate:
    """Play one job's shards. Journals outlive a failed job, so a retry goes on from there."""
    input:
        results.estimate,
        **settings("plan", "model", "properties", "simulate"),
    output:
        results.outcome_batch("{batch}"),
        results.simulated_batch("{batch}"),
        results.synopsis("{batch}"),
    log:
        results.batch_log("simulate", "{batch}"),
    benchmark:
        results.benchmark("simulate", "{batch}")
    threads: needs.simulation_threads
    resources:
        mem_mb=needs.simulation_mb,
        runtime=needs.simulation_minutes,
    script:
        "../scripts/simulate.py"
