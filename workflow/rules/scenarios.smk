rule scenarios:
    """Compile the generator or sort the table, and draw the sample."""
    input:
        scenarios=settings("scenarios"),
    output:
        directory(results.scenarios),
    log:
        results.logs / "scenarios.log",
    retries: 0
    conda:
        ENVIRONMENT
    threads: 4
    resources:
        mem_mb=needs.scenarios_mb,
        runtime=720,
    params:
        results=lambda _: results.folder,
    script:
        "../scripts/scenarios.py"


rule slice:
    """Cut the scenarios into slices of equal cost or count."""
    input:
        results.scenarios,
        slice=settings("slice"),
    output:
        results.cuts,
    log:
        results.logs / "slice.log",
    retries: 0
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=needs.scenarios_mb,
        runtime=240,
    params:
        results=lambda _: results.folder,
    script:
        "../scripts/slice.py"
