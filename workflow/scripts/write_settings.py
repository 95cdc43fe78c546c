from pathlib import Path

import slfvflow.config.search_settings  # noqa: F401 (Only kinds that are imported can be stored.)
from slfvflow.workflow.job import job
from slfvflow.support.files import remove
from slfvflow.workflow.settings_files import store_settings

with job(snakemake, "write_settings") as this:
    for file in this.params.outdated:
        remove(Path(file))
    files = map(Path, snakemake.output)
    store_settings(this.results, dict(zip(files, this.params.texts, strict=True)))
