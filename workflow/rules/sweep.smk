rule sweep_sample:
    """Plan one sample size and seed under every other choice of the sweep."""
    input:
        **flow.settings_read_by("sweep_sample"),
        scenarios=results.scenarios,
        calibration=flow.if_study_has("validate_snapshots", results.calibration),
    output:
        swept_batch=results.swept_batch("{batch}"),
    log:
        results.log("sweep", "{batch}"),
    benchmark:
        results.benchmark("sweep", "{batch}")
    retries: job_resources.retries_on_slurm
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=8000,
        runtime=720,
    params:
        results=flow.results_folder,
    script:
        "../scripts/sweep_sample.py"


rule sweep_table:
    """Work out the five measures, as a table and as plots."""
    input:
        **flow.settings_read_by("sweep_table"),
        swept_batch=flow.of_each_job("sweep_sample", results.swept_batch),
    output:
        sweep_table=report(results.sweep_table, caption="../report/sweep.rst", category="Sweep"),
        sweep_plot=report(results.sweep_plot, caption="../report/sweep.rst", category="Sweep"),
    log:
        results.log("sweep_table"),
    retries: 0
    localrule: True
    conda:
        "../../envs/environment.yaml"
    params:
        results=flow.results_folder,
    script:
        "../scripts/sweep_table.py"
