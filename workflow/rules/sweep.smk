rule sweep_sample:
    """Plan one sample size and seed under every other setting of the sweep."""
    input:
        results.scenarios,
        [results.calibration] if pipeline.study.simulator else [],
        scenarios=settings("scenarios"),
        sweep=settings("sweep"),
    output:
        results.swept_batch("{batch}"),
    log:
        results.batch_log("sweep", "{batch}"),
    retries: 0
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=8000,
        runtime=720,
    params:
        results=lambda _: results.folder,
    script:
        "../scripts/sweep_sample.py"


rule sweep_table:
    """Work out the five measures, as a table and as plots."""
    input:
        swept=pipeline.swept(),
    output:
        results.sweep / "sweep.csv",
        results.sweep / "sweep.png",
    log:
        results.logs / "sweep_table.log",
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
        "../scripts/sweep_table.py"
