"""Recheck a few outcomes of an earlier run before building on them.

Watching cannot see all that a model depends on, such as an environment variable or a server.
"""

import time
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from slfvflow.cache.folders import ModelFolder
from slfvflow.models.validation.audit_history import Disagreement, remember
from slfvflow.scenarios.slice import label_of
from slfvflow.simulation.outcome import Outcomes, RecordLayout
from slfvflow.simulation.recheck import Recorded, recheck
from slfvflow.simulation.validated_model import ValidatedModel
from slfvflow.support.arrays import Ints
from slfvflow.support.locks import lock
from slfvflow.support.machine import processor_kind
from slfvflow.support.sequences import for_about, in_turn

_MOST_SHARDS = 4
MOST_FROM_EACH = 6
_SECONDS = 10
_ROUNDING = 1e-9
"""Outcomes of an earlier release may come from another kind of processor."""


def spot_check(
    validated: ValidatedModel, model_folder: ModelFolder, start: int, earlier: Sequence[Outcomes]
) -> None:
    """Of a shard's outcomes. `start` is the rank of its first scenario."""
    if any(earlier):
        spot_check_these(validated, model_folder, _most_revealing(validated, start, earlier))


def spot_check_these(
    validated: ValidatedModel, model_folder: ModelFolder, chosen: Iterable[tuple[Recorded, Ints]]
) -> None:
    """For the first few shards or parts of a run. If an outcome differs, `model_folder` is void."""
    # A run is known by the time at which it took the study's lock.
    run = str(validated.results.lock.stat().st_mtime_ns if validated.results.lock.exists() else 0)
    # Each line has a run and the seconds that it spent on one shard. Other jobs wait for the lock.
    with (model_folder.folder / "spot-checked").open("a+") as log:
        lock(log, wait=True)
        log.seek(0)
        spent = [float(line.split()[1]) for line in log if line.startswith(f"{run} ")]
        if len(spent) >= _MOST_SHARDS or sum(spent) > _SECONDS or model_folder.void_reason():
            return
        began = time.monotonic()
        tolerance = max(validated.model.config.tolerance, _ROUNDING)
        for recorded, codes in for_about(_SECONDS - sum(spent), chosen):
            if difference := recheck(validated, recorded, codes, tolerance).difference:
                text = f"scenario {recorded.scenario}: {difference}"
                found = Disagreement(scenario=recorded.scenario, text=text, snapshots=None)
                remember(validated.results, validated.settings, validated.sources(), [found])
                model_folder.void(f"The model no longer gives its earlier outcomes ({text})")
                return
        if not spent:
            log.truncate(0)
        log.write(f"{run} {time.monotonic() - began:.3f}\n")


def _most_revealing(
    validated: ValidatedModel, start: int, earlier: Sequence[Outcomes]
) -> Iterator[tuple[Recorded, Ints]]:
    """The outcomes that come closest to failing or have an extreme output, and one more.

    Those of another kind of processor are left to the audit, as their rounding must void nothing.
    """
    outcomes = Outcomes.joined(RecordLayout.of(validated.monitor), earlier)
    alike = np.array([note.processor in ("", processor_kind()) for note in outcomes.notes])
    rows = np.flatnonzero(alike[outcomes.records["note"]] & ~outcomes.records["unfinished"])
    if not len(records := outcomes.take(rows).records):
        return
    outputs, margins = records["outputs"], records["robustness"]
    ranked = in_turn(margins.argmin(axis=0), outputs.argmax(axis=0), outputs.argmin(axis=0))
    chosen = list(dict.fromkeys(map(int, ranked)))[: MOST_FROM_EACH - 1]
    for at in dict.fromkeys([*chosen, len(records) // 2]):
        record = records[at]
        one = validated.scenarios.slice(
            start + int(record["rank"]), start + int(record["rank"]) + 1
        )
        violated = [validated.monitor.names[n] for n in np.flatnonzero(~record["holds"])]
        values = record["outputs"].tolist(), record["robustness"].tolist()
        yield Recorded(label_of(one.labels), violated, *values, True), one.suffixes.scenario(0)
