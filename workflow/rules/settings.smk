# `slfvflow run` writes the settings itself, so this job runs only under plain Snakemake.
if flow.pending:

    rule write_settings:
        """Write the part of the config that each stage depends on, named by its content."""
        output:
            list(flow.pending),
        log:
            results.logs / "write_settings.log",
        localrule: True
        params:
            texts=lambda _: {str(path): text for path, text in flow.pending.items()},
        script:
            "../scripts/write_settings.py"
