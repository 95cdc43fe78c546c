rule sweep_sample:
    """Plan one sample size and seed under every other setting of the sweep."""
    input:
        results.scenarios,
        [results.calibration] if pipeline.study.simulator else [],
        **settings("scenarios", "sweep"),
    output:
        results.swept_batch("{batch}"),
    log:
        results.batch_log("sweep", "{batch}"),
    benchmark:
        results.benchmark("sweep", "{batch}")
    resources:
        mem_mb=8000,
        runtime=720,
    script:
        "../scripts/sweep_sample.py"


rule sweep_table:
    """Work out the five measures, as a table and as plots."""
    input:
        swept=[results.swept_batch(batch) for batch in pipeline.batches("sweep")],
    output:
        results.sweep / "sweep.csv",
        results.sweep / "sweep.png",
    log:
        results.logs / "sweep_table.log",
    localrule: True
    script:
        "../scripts/sweep_table.py"
