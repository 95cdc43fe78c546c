"""Whether to record the samples."""

from slfvflow.config.stage_settings import RecordSettings
from slfvflow.estimation.cost_model import Handling
from slfvflow.properties.monitor import Monitor
from slfvflow.results.records import Estimate, Plan
from slfvflow.support.wording import size

_SECONDS_TO_READ_A_VALUE = 20e-9
_TIMES_QUICKER = 3
_BYTES_OF_A_NUMBER = 4
"""By which a recording names a prefix or a scenario."""


def with_recording(
    estimate: Estimate, plan: Plan, monitor: Monitor, handling: Handling, settings: RecordSettings
) -> Estimate:
    simulating = estimate.cpu_seconds - plan.slices * handling.slice
    reading = seconds_to_judge_recording(plan, monitor, handling)
    numbers = plan.shortest_steps + plan.distinct_scenarios
    most_bytes = 8 * _values(plan, monitor) + _BYTES_OF_A_NUMBER * numbers
    reason = ""
    if settings.record == "never":
        reason = "simulator.record is never"
    elif settings.record == "auto" and simulating < _TIMES_QUICKER * reading:
        reason = "this model is almost as quick to simulate as to read back (simulator.record)"
    elif settings.record == "auto" and most_bytes > settings.record_gb * 1e9:
        reason = f"the samples take up to {size(most_bytes)}, more than simulator.record_gb allows"
    return estimate.model_copy(
        update={"recording": not reason, "recording_bytes": most_bytes, "recording_reason": reason}
    )


def seconds_to_judge_recording(plan: Plan, monitor: Monitor, handling: Handling) -> float:
    return (
        _values(plan, monitor) * _SECONDS_TO_READ_A_VALUE
        + plan.distinct_scenarios * handling.scenario
        + plan.steps * handling.step
    )


def _values(plan: Plan, monitor: Monitor) -> int:
    return plan.shortest_steps * monitor.grid.samples_a_step * monitor.width
