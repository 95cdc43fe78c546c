"""Replay a few outcomes of an earlier run before building on them.

Watching cannot see all that a model depends on, such as an environment variable or a server.
"""

import time
from collections.abc import Callable, Iterator

import numpy as np

from slfvflow.models.distrust import Disagreement, remember
from slfvflow.results.records import Cuts
from slfvflow.scenarios.slice import label_of
from slfvflow.simulation.archive import Journals
from slfvflow.simulation.bench import Bench, Recorded, for_about
from slfvflow.simulation.journal import Entries
from slfvflow.support.arrays import Ints
from slfvflow.support.locks import lock
from slfvflow.support.sequences import in_turn

_MOST_JOURNALS = 4
_MOST_FROM_EACH = 6
_SECONDS = 10
_ROUNDING = 1e-9
"""Another kind of processor may differ by this much. It is for the audit to judge that."""


def spot_check(bench: Bench, journals: Journals, entries_of: Callable[[int], Entries]) -> None:
    """Once a run, by whichever job comes first. If one differs, `journals` are void."""
    run = bench.results.lock
    began = run.stat().st_mtime_ns if run.exists() else time.time_ns()
    with (journals.folder / "spot-checked").open("a+") as mark:
        lock(mark, wait=True)
        mark.seek(0)
        if mark.read() == str(began) or journals.objection():
            return
        paths = sorted(journals.folder.glob("*.journal"))
        earlier = [int(path.stem) for path in paths if path.stat().st_mtime_ns < began]
        earlier = [number for number in earlier if journals.progress(number).done]
        numbers = earlier[:: -(-len(earlier) // _MOST_JOURNALS) or 1]
        picks = in_turn(*(_telling(bench, number, entries_of(number)) for number in numbers))
        for before, codes in for_about(_SECONDS, picks):
            tolerance = max(bench.model.config.tolerance, _ROUNDING)
            if difference := bench.difference(before, bench.from_fresh_start(codes)[0], tolerance):
                text = f"scenario {before.scenario}: {difference}"
                found = Disagreement(scenario=before.scenario, text=text, snapshots=None)
                remember(bench.results, bench.settings, bench.sources(), [found])
                journals.void(f"The model no longer gives its earlier outcomes ({text})")
                return
        mark.truncate(0)
        mark.write(str(began))


def _telling(bench: Bench, number: int, entries: Entries) -> Iterator[tuple[Recorded, Ints]]:
    """The outcomes that come closest to failing or have an extreme output, and one more."""
    records = entries.outcomes.records[~entries.outcomes.records["unfinished"]]
    if not len(records):
        return
    outputs, margins = records["outputs"], records["robustness"]
    ranked = in_turn(margins.argmin(axis=0), outputs.argmax(axis=0), outputs.argmin(axis=0))
    chosen = list(dict.fromkeys(map(int, ranked)))[: _MOST_FROM_EACH - 1]
    start = Cuts.read(bench.results.cuts).cuts[number]
    for at in dict.fromkeys([*chosen, len(records) // 2]):
        record = records[at]
        one = bench.scenarios.slice(start + int(record["rank"]), start + int(record["rank"]) + 1)
        violated = [bench.monitor.names[n] for n in np.flatnonzero(~record["holds"])]
        values = record["outputs"].tolist(), record["robustness"].tolist()
        yield Recorded(label_of(one.labels), violated, *values, True), one.suffixes.scenario(0)
