rule scenarios:
    """Compile the generator or sort the table, and draw the sample."""
    input:
        **flow.settings_read_by("scenarios"),
    output:
        scenarios=directory(results.scenarios),
    log:
        results.log("scenarios"),
    benchmark:
        results.benchmark("scenarios")
    retries: job_resources.retries_on_slurm
    conda:
        "../../envs/environment.yaml"
    threads: job_resources.scenarios_threads
    resources:
        mem_mb=job_resources.scenarios_mb,
        runtime=720,
    params:
        results=flow.results_folder,
    script:
        "../scripts/scenarios.py"


rule slice:
    """Cut the scenarios into slices of equal cost or count."""
    input:
        **flow.settings_read_by("slice"),
        scenarios=results.scenarios,
    output:
        cuts=results.cuts,
    log:
        results.log("slice"),
    retries: job_resources.retries_on_slurm
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=job_resources.scenarios_mb,
        runtime=240,
    params:
        results=flow.results_folder,
    script:
        "../scripts/slice.py"


rule plan_batch:
    """Plan a campaign for each slice of a batch, one process a core."""
    input:
        **flow.settings_read_by("plan_batch"),
        scenarios=results.scenarios,
        cuts=results.cuts,
    output:
        planned_batch=results.planned_batch("{batch}"),
    log:
        results.log("plan", "{batch}"),
    benchmark:
        results.benchmark("plan", "{batch}")
    retries: job_resources.retries_anywhere
    conda:
        "../../envs/environment.yaml"
    threads: job_resources.planning_threads
    resources:
        mem_mb=job_resources.planning_mb,
        runtime=job_resources.planning_minutes,
    params:
        results=flow.results_folder,
    script:
        "../scripts/plan_batch.py"


rule add_up_plan:
    """Add up the batches, and remove campaigns that an earlier plan left."""
    input:
        **flow.settings_read_by("add_up_plan"),
        scenarios=results.scenarios,
        planned_batch=flow.of_each_job("plan_batch", results.planned_batch),
    output:
        plan=results.plan,
        slices=results.slices,
    log:
        results.log("add_up_plan"),
    retries: 0
    localrule: True
    conda:
        "../../envs/environment.yaml"
    params:
        results=flow.results_folder,
    script:
        "../scripts/add_up_plan.py"
