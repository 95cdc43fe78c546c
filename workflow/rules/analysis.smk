rule survey:
    """Stream over the outcomes for counts, counterexamples and passes to audit."""
    input:
        outcomes=pipeline.outcomes(),
        properties=settings("properties"),
        audit=settings("audit"),
    output:
        results.survey,
    log:
        results.logs / "survey.log",
    retries: 0
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=2000,
        runtime=240,
    params:
        results=lambda _: results.folder,
    script:
        "../scripts/survey.py"


rule audit:
    """Simulate those again from a fresh start."""
    input:
        results.scenarios,
        results.survey,
        model=settings("model"),
        properties=settings("properties"),
        audit=settings("audit"),
    output:
        results.audit,
    log:
        results.logs / "audit.log",
    retries: 0
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=8000,
        runtime=needs.safeguard_minutes,
    params:
        results=lambda _: results.folder,
    script:
        "../scripts/audit.py"


rule verdict:
    """Pass, fail or inconclusive, as JSON and as JUnit XML."""
    input:
        results.audit,
        pipeline.simulated(),
        study=settings("study"),
        model=settings("model"),
    output:
        results.verdict,
        results.junit,
    log:
        results.logs / "verdict.log",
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
        "../scripts/verdict.py"


rule write_statistics:
    """Stream over the outcomes for the spread of each output and each robustness."""
    input:
        results.verdict,
        outcomes=pipeline.outcomes(),
        study=settings("study"),
    output:
        results.statistics,
    log:
        results.logs / "write_statistics.log",
    retries: 0
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=2000,
        runtime=240,
    params:
        results=lambda _: results.folder,
    script:
        "../scripts/write_statistics.py"


rule write_report:
    """One page for a reviewer."""
    input:
        results.statistics,
        results.provenance,
        study=settings("study"),
    output:
        results.report,
    log:
        results.logs / "write_report.log",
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
        config_name=lambda _: pipeline.config_name,
    script:
        "../scripts/write_report.py"
