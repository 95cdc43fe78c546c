rule scenarios:
    """Compile the generator or sort the table, and draw the sample."""
    input:
        **settings("scenarios"),
    output:
        directory(results.scenarios),
    log:
        results.logs / "scenarios.log",
    benchmark:
        results.benchmark("scenarios")
    threads: needs.scenarios_threads
    resources:
        mem_mb=needs.scenarios_mb,
        runtime=720,
    script:
        "../scripts/scenarios.py"


rule slice:
    """Cut the scenarios into slices of equal cost or count."""
    input:
        results.scenarios,
        **settings("slice"),
    output:
        results.cuts,
    log:
        results.logs / "slice.log",
    resources:
        mem_mb=needs.scenarios_mb,
        runtime=240,
    script:
        "../scripts/slice.py"


rule plan_batch:
    """Plan a campaign for each slice of a batch, one process a core."""
    input:
        results.cuts,
        **settings("plan"),
    output:
        results.planned_batch("{batch}"),
    log:
        results.batch_log("plan", "{batch}"),
    benchmark:
        results.benchmark("plan", "{batch}")
    threads: needs.planning_threads
    resources:
        mem_mb=needs.planning_mb,
        runtime=needs.planning_minutes,
    script:
        "../scripts/plan_batch.py"


rule add_up_plan:
    """Add up the batches, and remove campaigns that an earlier plan left."""
    input:
        [results.planned_batch(batch) for batch in pipeline.batches("plan")],
        **settings("plan"),
    output:
        results.plan,
        results.slices,
    log:
        results.logs / "add_up_plan.log",
    localrule: True
    script:
        "../scripts/add_up_plan.py"
