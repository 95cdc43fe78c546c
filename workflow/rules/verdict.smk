rule verdict:
    """Merge the jobs' synopses, explain the failures, audit some outcomes, and give the verdict."""
    input:
        flow.of_each_simulation_job(results.outcome_batch),
        flow.of_each_simulation_job(results.simulated_batch),
        flow.of_each_simulation_job(results.synopsis),
        **settings("study", "model", "properties"),
    output:
        results.verdict,
        results.junit,
        results.explanations,
        results.audit,
    log:
        results.logs / "verdict.log",
    benchmark:
        results.benchmark("verdict")
    resources:
        mem_mb=8000,
        runtime=240 + needs.safeguard_minutes,
    script:
        "../scripts/verdict.py"


rule write_report:
    """The spread of each output and each robustness, and one page for a reviewer."""
    input:
        results.verdict,
        **settings("study", "properties"),
    output:
        results.statistics,
        results.report,
    log:
        results.logs / "write_report.log",
    resources:
        mem_mb=2000,
        runtime=240,
    params:
        config_name=lambda _: pipeline.config_name,
    script:
        "../scripts/write_report.py"
