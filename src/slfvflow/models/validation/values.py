"""Whether a model takes each value as it was meant, as far as some fresh runs can show."""

from collections.abc import Sequence

from slfvflow.models.processes.host import Host
from slfvflow.models.validation.influence import find_influence
from slfvflow.models.validation.reads import ValueFindings, watch_reads
from slfvflow.results.records import Timings
from slfvflow.support.arrays import Ints

_SHARE = 0.1
"""Of the time that validation may take."""
_LEAST_SECONDS = 5.0


def follow_values(host: Host, scenarios: Sequence[Ints], timings: Timings) -> ValueFindings:
    """After this, the host has a model with other values."""
    seconds = max(_LEAST_SECONDS, host.model.config.check.seconds * _SHARE)
    host.timeout = min(host.timeout, 2 * seconds)  # It may hang on a mixture that no scenario has.
    reads = watch_reads(host, scenarios, timings, seconds / 2)
    influence = find_influence(host, scenarios, reads, timings, seconds)
    return ValueFindings([*reads.doubts, *influence.doubts], [*influence.notes, *reads.notes])
