rule verdict:
    """Merge the jobs' summaries, explain the failures, audit some outcomes, and give the verdict."""
    input:
        **flow.settings_read_by("verdict"),
        outcome_batch=flow.of_each_job("simulate", results.outcome_batch),
        outcome_summary=flow.of_each_job("simulate", results.outcome_summary),
        simulated_batch=flow.of_each_job("simulate", results.simulated_batch),
        searched_batch=flow.of_each_job("search", results.searched_batch),
    output:
        verdict=report(results.verdict, caption="../report/verdict.rst", category="Verdict"),
        junit=results.junit,
        explanations=results.explanations,
        audit=results.audit,
    log:
        results.log("verdict"),
    benchmark:
        results.benchmark("verdict")
    retries: job_resources.retries_on_slurm
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=8000,
        runtime=240 + job_resources.safeguard_minutes,
    params:
        results=flow.results_folder,
    script:
        "../scripts/verdict.py"


rule write_report:
    """The spread of each output and each robustness, and one page for a reviewer."""
    input:
        **flow.settings_read_by("write_report"),
        verdict=results.verdict,
        outcome_batch=flow.of_each_job("simulate", results.outcome_batch),
        outcome_summary=flow.of_each_job("simulate", results.outcome_summary),
        simulated_batch=flow.of_each_job("simulate", results.simulated_batch),
        searched_batch=flow.of_each_job("search", results.searched_batch),
    output:
        statistics=results.statistics,
        report=report(results.report, caption="../report/report.rst", category="Verdict"),
        plots=report(
            directory(results.plots),
            patterns=["{name}.svg"],
            caption="../report/plot.rst",
            category="Plots",
        ),
    log:
        results.log("write_report"),
    retries: job_resources.retries_on_slurm
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=2000,
        runtime=240,
    params:
        results=flow.results_folder,
        config_name=lambda _: flow.pipeline.config_name,
    script:
        "../scripts/write_report.py"
