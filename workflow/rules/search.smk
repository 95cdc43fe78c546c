# Both make the choice of journals, and a study has the settings of only one.
ruleorder: search_setup > estimate_time


rule search_setup:
    """Check the properties against the model, choose the snapshots, and find the checkpoints."""
    input:
        **flow.settings_read_by("search_setup"),
        scenarios=results.scenarios,
        calibration=results.calibration,
    output:
        search_plan=results.search_plan,
        journal_choice=results.journal_choice,
    log:
        results.log("search_setup"),
    retries: job_resources.retries_on_slurm
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=job_resources.scenarios_mb,
        runtime=job_resources.safeguard_minutes,
    params:
        results=flow.results_folder,
    script:
        "../scripts/search_setup.py"


rule search:
    """Look for a failure in one job's parts. A retry goes on from their checkpoints."""
    input:
        **flow.settings_read_by("search"),
        search_plan=results.search_plan,
    output:
        searched_batch=results.searched_batch("{batch}"),
    log:
        results.log("search", "{batch}"),
    benchmark:
        results.benchmark("search", "{batch}")
    retries: job_resources.retries_anywhere
    conda:
        "../../envs/environment.yaml"
    threads: job_resources.search_threads
    resources:
        mem_mb=job_resources.search_mb,
        runtime=job_resources.search_minutes,
    params:
        results=flow.results_folder,
    script:
        "../scripts/search.py"
