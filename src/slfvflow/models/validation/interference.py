"""Whether two simulators that run at once disturb each other, as through a file or a port."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from slfvflow.campaign.commands import RUN
from slfvflow.models.model import ModelError
from slfvflow.models.processes.host import Host
from slfvflow.models.simulator import simulator_on
from slfvflow.models.validation.baseline import Baseline
from slfvflow.models.validation.branches import Branch, Codes
from slfvflow.support.errors import UserError

_RUNS_EACH = 4
_MOST_STEPS_IN_TURN = 100


def interference(hosts: tuple[Host, Host], baseline: Baseline, seconds: float) -> str | None:
    """The evidence, if two at once differ from one alone."""
    scenarios, deadline = list(baseline.samples), time.monotonic() + seconds
    try:
        if evidence := _in_turns(hosts, (scenarios[0], scenarios[-1]), baseline):
            return evidence
        # A model that passes data through files deserves a longer look.
        count = len(scenarios) if hosts[0].watcher.exchanged else _RUNS_EACH
        shares = scenarios[:count], scenarios[::-1][:count]
        with ThreadPoolExecutor(2) as pool:
            found = pool.map(lambda h, s: _first_fault(h, s, baseline, deadline), hosts, shares)
            return next(filter(None, found), None)
    except ModelError as error:
        return f"it failed: {error}"
    except UserError:
        # With one licence, say, the second cannot start. A study then says so, and is not misled.
        return None


def _in_turns(
    hosts: tuple[Host, Host], pair: tuple[Codes, Codes], baseline: Baseline
) -> str | None:
    """A step of each in turn, which shows what they leave lying from one step to the next."""
    with simulator_on(hosts[0], "native") as one, simulator_on(hosts[1], "native") as other:
        one.restart(pair[0][0])
        other.restart(pair[1][0])
        steps = [
            (one.execute([(RUN, first, 1)]), other.execute([(RUN, second, 1)]))
            for first, second in zip(*(codes[:_MOST_STEPS_IN_TURN] for codes in pair), strict=False)
        ]
    found = (
        baseline.difference(Branch(codes, 0, 0), np.concatenate(parts))
        for codes, parts in zip(pair, zip(*steps, strict=True), strict=True)
    )
    return next(filter(None, found), None)


def _first_fault(
    host: Host, scenarios: list[Codes], baseline: Baseline, deadline: float
) -> str | None:
    for codes in scenarios:
        if (run := host.run_afresh(codes)).cause:
            raise ModelError(run.cause)
        if evidence := baseline.difference(Branch(codes, 0, 0), run.samples):
            return evidence
        if time.monotonic() > deadline:
            break
    return None
