"""Whether a model takes each value as it was meant, as far as some fresh runs can show."""

from collections.abc import Sequence
from typing import NamedTuple

from slfvflow.models.processes.host import Host
from slfvflow.models.validation.influence import find_influence
from slfvflow.models.validation.reads import MOST_NAMED, watch_reads
from slfvflow.results.records import Timings
from slfvflow.support.arrays import Ints
from slfvflow.support.wording import some_names

_SHARE = 0.1
"""Of the time that validation may take."""
_LEAST_SECONDS = 5.0


class ValueFindings(NamedTuple):
    caveats: list[str]
    warnings: list[str]
    order_sensitive_names: list[str]
    """See `Validation.kwargs_order`."""


def check_that_values_take_effect(
    host: Host, scenarios: Sequence[Ints], timings: Timings, from_table: bool
) -> ValueFindings:
    """This spoils the host, which is left with a model of other values."""
    seconds = max(_LEAST_SECONDS, host.model.config.check.seconds * _SHARE)
    host.timeout = min(host.timeout, 2 * seconds)  # It may hang on a mixture that no scenario has.
    reads = watch_reads(host, scenarios, timings, seconds / 2)
    caveats, warnings = find_influence(host, scenarios, reads, timings, seconds)
    if reads.positional_inputs:
        order = some_names(list(reads.positional_inputs), MOST_NAMED)
        text = f"The model takes its inputs by position, and gets them in the order {order}."
        if from_table:
            caveats.append(f"{text} A table's order is alphabetical, so read them by name.")
        else:
            warnings.append(text)
    return ValueFindings(
        [*reads.caveats, *caveats],
        [*warnings, *reads.warnings],
        [*reads.kwargs_order, *reads.positional_inputs],
    )
