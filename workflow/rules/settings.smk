# `slfvflow run` stores the settings itself, so this job runs only under plain Snakemake.
if flow.new_settings_files:

    rule write_settings:
        """Remove what was made under the old settings, and store the new ones."""
        output:
            list(flow.new_settings_files),
        log:
            results.log("write_settings"),
        retries: 0
        localrule: True
        conda:
            "../../envs/environment.yaml"
        params:
            results=flow.results_folder,
            outdated=flow.outdated_files,
            texts=lambda _: list(flow.new_settings_files.values()),
        script:
            "../scripts/write_settings.py"
