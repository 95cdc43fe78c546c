rule build_fmu:
    """Compile a folder of C sources into an FMU."""
    input:
        **flow.settings_read_by("build_fmu"),
    output:
        built_fmu=results.built_fmu,
        built_from=results.built_from,
    log:
        results.log("build_fmu"),
    retries: job_resources.retries_on_slurm
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=2000,
        runtime=30,
    params:
        results=flow.results_folder,
    script:
        "../scripts/build_fmu.py"


rule validate_snapshots:
    """Compare branches from stored states with fresh runs, and time each command."""
    input:
        **flow.settings_read_by("validate_snapshots"),
        scenarios=results.scenarios,
        built=flow.if_study_has("build_fmu", results.built_fmu, results.built_from),
    output:
        check=results.check,
        sources=results.sources,
        calibration=results.calibration,
    log:
        results.log("validate_snapshots"),
    benchmark:
        results.benchmark("validate_snapshots")
    retries: job_resources.retries_on_slurm
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=8000,
        runtime=job_resources.safeguard_minutes,
    params:
        results=flow.results_folder,
    script:
        "../scripts/validate_snapshots.py"


rule estimate_time:
    """Find the journals, apply the cost model to the plan, and choose the snapshots and the cores."""
    input:
        **flow.settings_read_by("estimate_time"),
        cuts=results.cuts,
        plan=results.plan,
        slices=results.slices,
        calibration=results.calibration,
    output:
        estimate=results.estimate,
        journal_choice=results.journal_choice,
        shards=results.shards,
    log:
        results.log("estimate_time"),
    retries: job_resources.retries_on_slurm
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=job_resources.scenarios_mb,
        runtime=job_resources.safeguard_minutes,
    params:
        results=flow.results_folder,
    script:
        "../scripts/estimate_time.py"


if flow.pipeline.jobs_await_estimate:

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
        **flow.settings_read_by("simulate"),
        estimate=results.estimate,
        shards=results.shards,
    output:
        outcome_batch=results.outcome_batch("{batch}"),
        simulated_batch=results.simulated_batch("{batch}"),
        outcome_summary=results.outcome_summary("{batch}"),
    log:
        results.log("simulate", "{batch}"),
    benchmark:
        results.benchmark("simulate", "{batch}")
    retries: job_resources.retries_anywhere
    conda:
        "../../envs/environment.yaml"
    threads: job_resources.simulation_threads
    resources:
        mem_mb=job_resources.simulation_mb,
        runtime=job_resources.simulation_minutes,
    params:
        results=flow.results_folder,
    script:
        "../scripts/simulate.py"
