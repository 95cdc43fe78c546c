"""Whether a model takes each value as it was meant, as far as some fresh runs can show."""

from collections.abc import Sequence
from typing import NamedTuple

from slfvflow.models.processes.host import Host
from slfvflow.models.validation.influence import find_influence
from slfvflow.models.validation.reads import watch_reads
from slfvflow.results.records import Timings
from slfvflow.support.arrays import Ints

_SHARE = 0.1
"""Of the time that validation may take."""
_LEAST_SECONDS = 5.0


class ValueFindings(NamedTuple):
    doubts: list[str]
    """They become caveats."""
    notes: list[str]


def follow_values(host: Host, scenarios: Sequence[Ints], timings: Timings) -> ValueFindings:
    """After this, the host has a model with other values."""
    seconds = max(_LEAST_SECONDS, host.model.config.check.seconds * _SHARE)
    reads = watch_reads(host, scenarios, timings, seconds / 2)
    influence = find_influence(host, scenarios, reads.unread_inputs, timings, seconds)
    found = ValueFindings([*reads.doubts], [*influence.notes, *reads.notes])
    for variable, value in influence.as_floats.items():
        # A seed or a count may rightly give other outputs as a float.
        is_sure = variable.rpartition(".")[2] in reads.float_arguments
        (found.doubts if is_sure else found.notes).append(
            f"The model gets '{variable}' as the integer {value}, and gives other outputs for "
            f"{float(value)}. If it means a float, convert it in the model."
        )
    return found
