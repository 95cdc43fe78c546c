rule plan_batch:
    """Plan a campaign for each slice of a batch, one process a core."""
    input:
        results.scenarios,
        results.cuts,
        plan=settings("plan"),
    output:
        results.planned_batch("{batch}"),
    log:
        results.batch_log("plan", "{batch}"),
    retries: 0
    conda:
        ENVIRONMENT
    threads: pipeline.planning_slices
    resources:
        mem_mb=needs.planning_mb,
        runtime=needs.planning_minutes,
    params:
        results=lambda _: results.folder,
    script:
        "../scripts/plan_batch.py"


rule add_up_plan:
    """Add up the batches, and remove campaigns that an earlier plan left."""
    input:
        results.scenarios,
        pipeline.planned(),
        plan=settings("plan"),
    output:
        results.plan,
        results.slices,
    log:
        results.logs / "add_up_plan.log",
    retries: 0
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        results=lambda _: results.folder,
    script:
        "../scripts/add_up_plan.py"
