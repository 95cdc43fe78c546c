rule write_settings:
    """Write the part of the config that a stage depends on, under a name that changes with it."""
    output:
        results.settings / "{stage,[a-z]+}-{digest}.json",
    log:
        results.logs / "settings/{stage}-{digest}.log",
    retries: 0
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=500,
        runtime=10,
    params:
        results=lambda _: results.folder,
        text=lambda wildcards: pipeline.settings(wildcards.stage).text(),
    script:
        "../scripts/write_settings.py"


rule provenance:
    """Record the resolved config, the checksums of its files and the versions of packages."""
    input:
        study=settings("study"),
    output:
        results.provenance,
    log:
        results.logs / "provenance.log",
    retries: 0
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=500,
        runtime=10,
    params:
        results=lambda _: results.folder,
    script:
        "../scripts/provenance.py"
