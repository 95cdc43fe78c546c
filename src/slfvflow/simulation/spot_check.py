"""Replay a few outcomes of an earlier run before building on them.

Watching cannot see all that a model depends on, such as an environment variable or a server.
"""

import time
from collections.abc import Iterator, Sequence

import numpy as np

from slfvflow.models.distrust import Disagreement, remember
from slfvflow.scenarios.slice import label_of
from slfvflow.simulation.archive.folders import Archive
from slfvflow.simulation.bench import Bench, Recorded, for_about
from slfvflow.simulation.outcome import Layout, Outcomes
from slfvflow.support.arrays import Ints
from slfvflow.support.locks import lock
from slfvflow.support.machine import processor_kind
from slfvflow.support.sequences import in_turn

_MOST_SLICES = 4
_MOST_FROM_EACH = 6
_SECONDS = 10
_ROUNDING = 1e-9
"""Outcomes of an earlier release may come from another kind of processor."""


def spot_check(bench: Bench, archive: Archive, start: int, earlier: Sequence[Outcomes]) -> None:
    """For the first few slices of a run that have any. If one differs, `archive` is void.

    `start` is the rank of the slice's first scenario.
    """
    if not any(earlier):
        return
    run = str(bench.results.lock.stat().st_mtime_ns if bench.results.lock.exists() else 0)
    # Each line has a run and the seconds that it spent on one slice. Other jobs wait for the lock.
    with (archive.folder / "spot-checked").open("a+") as log:
        lock(log, wait=True)
        log.seek(0)
        spent = [float(line.split()[1]) for line in log if line.startswith(f"{run} ")]
        if len(spent) >= _MOST_SLICES or sum(spent) > _SECONDS or archive.objection():
            return
        began, outcomes = time.monotonic(), Outcomes.joined(Layout.of(bench.monitor), earlier)
        for before, codes in for_about(_SECONDS - sum(spent), _telling(bench, start, outcomes)):
            tolerance = max(bench.model.config.tolerance, _ROUNDING)
            if difference := bench.difference(before, bench.from_fresh_start(codes)[0], tolerance):
                text = f"scenario {before.scenario}: {difference}"
                found = Disagreement(scenario=before.scenario, text=text, snapshots=None)
                remember(bench.results, bench.settings, bench.sources(), [found])
                archive.void(f"The model no longer gives its earlier outcomes ({text})")
                return
        if not spent:
            log.truncate(0)
        log.write(f"{run} {time.monotonic() - began:.3f}\n")


def _telling(bench: Bench, start: int, outcomes: Outcomes) -> Iterator[tuple[Recorded, Ints]]:
    """The outcomes that come closest to failing or have an extreme output, and one more.

    Those of another kind of processor are left to the audit, as their rounding must void nothing.
    """
    alike = np.array([note.processor in ("", processor_kind()) for note in outcomes.notes])
    rows = np.flatnonzero(alike[outcomes.records["note"]] & ~outcomes.records["unfinished"])
    if not len(records := outcomes.take(rows).records):
        return
    outputs, margins = records["outputs"], records["robustness"]
    ranked = in_turn(margins.argmin(axis=0), outputs.argmax(axis=0), outputs.argmin(axis=0))
    chosen = list(dict.fromkeys(map(int, ranked)))[: _MOST_FROM_EACH - 1]
    for at in dict.fromkeys([*chosen, len(records) // 2]):
        record = records[at]
        one = bench.scenarios.slice(start + int(record["rank"]), start + int(record["rank"]) + 1)
        violated = [bench.monitor.names[n] for n in np.flatnonzero(~record["holds"])]
        values = record["outputs"].tolist(), record["robustness"].tolist()
        yield Recorded(label_of(one.labels), violated, *values, True), one.suffixes.scenario(0)
