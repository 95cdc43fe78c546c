"""The cores that a run may use. They come from the command line, and never change an outcome."""

from slfvflow.support.files import Part


class Capacity(Part):
    on_cluster: bool = False
    jobs: int = 1
    """How many may run at once."""
    cores_per_job: int = 1
    """The most that a job may have."""
    requested_cores_per_job: int | None = None
    """What `--set-threads` gives each simulation job."""
