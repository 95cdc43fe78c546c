"""The model steps that a search takes to its first failure, and what its own work costs.

    python benchmarks/search.py [PROBLEM ...] [--seeds 100] [--steps 200000] [--pieces 4 8 40]

It calls the search's library, with the model in a process of its own as in a study. The parts run
one after another, as they do on one core. With --pieces, psy-taliro gets the same problems,
with its input in so many constant pieces. Install it for that; nothing else here needs it.
"""

import argparse
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from random import Random
from statistics import median
from tempfile import TemporaryDirectory
from typing import NamedTuple

import yaml
from search_problems import PROBLEMS, Problem

from slfvflow.campaign.commands import RUN
from slfvflow.config.loading import load_study
from slfvflow.config.search_settings import SearchSettings
from slfvflow.config.stage_settings import ModelSettings, PropertySettings
from slfvflow.models.processes.host import Host
from slfvflow.models.simulator import Simulator
from slfvflow.models.validation.stage import model_of, pinned
from slfvflow.properties.monitor import Monitor
from slfvflow.scenarios.constraints.compiler import compile_file
from slfvflow.scenarios.generator import Generator
from slfvflow.search.editor import Editor
from slfvflow.search.searcher import Searcher
from slfvflow.search.tactics import Archive, Climb, Push
from slfvflow.search.trials import TrialRunner

PLAIN_CLIMBS = {
    "tank": 1200,
    "oscillator": 3300,
    "latch": 24_000,
    "count": 14_000,
    "two": 1000,
    "decoy": 2000,
}
"""The medians of a prototype with climbs alone. The target is at most 1.5 times these."""


class TimedSimulator(Simulator):
    """Times are of this process's CPU, so that other work on the machine counts for little."""

    passing = starting = 0.0
    """The seconds spent on passing blocks to the model, and on starting it."""

    def play(self, *arguments, **keywords):
        began = time.process_time()
        played = super().play(*arguments, **keywords)
        self.passing += time.process_time() - began
        return played

    def restart(self, first):
        began = time.process_time()
        super().restart(first)
        self.starting += time.process_time() - began


class ClimbsOnly(Searcher):
    """The archive's turn goes to another climb on an output."""

    def _new_tactic(self, number):
        tactic = super()._new_tactic(number)
        return (
            Climb(None, Push(self._an_output(), is_upward=True))
            if isinstance(tactic, Archive)
            else tactic
        )


class Bench(NamedTuple):
    generator: Generator
    editor: Editor
    simulator: TimedSimulator
    monitor: Monitor
    settings: SearchSettings

    def steps_to_failure(self, seed: int, kind: type[Searcher]) -> tuple[int, bool, float]:
        """The steps spent, whether they found a failure, and the search's own seconds."""
        settings, simulator, steps, own_seconds = self.settings, self.simulator, 0, 0.0
        for part in range(settings.parts):
            trials = TrialRunner(simulator, "native", self.monitor)
            searcher = kind(self.editor, trials, self.monitor, seed, part, settings.most_kept)
            budget, findings = settings.budget_of(part), searcher.findings
            began, elsewhere = time.process_time(), simulator.passing + simulator.starting
            while not findings.failures and searcher.can_go_on(budget):
                searcher.try_next()
            elsewhere = simulator.passing + simulator.starting - elsewhere
            own_seconds += time.process_time() - began - elsewhere
            steps += findings.steps
            if findings.failures:
                return steps, True, own_seconds
        return steps, False, own_seconds

    def steps_of_psy_taliro(self, problem: Problem, pieces: int, seed: int) -> float:
        from search_taliro import Falsification

        falsification = Falsification(problem, self.generator, self.monitor, pieces)
        return falsification.steps_to_failure(seed, self.settings.steps)

    def seconds_a_step(self) -> float:
        """Of the model through its driver, in random scenarios with no stored state."""
        host, scenario = self.simulator.host, self.editor.drawn(Random(0).random)
        seconds = []
        for _ in range(21):
            self.simulator.restart(scenario[0])
            before = self.simulator.seconds
            self.simulator.execute([(RUN, code, 1) for code in scenario] * 10)
            seconds.append((self.simulator.seconds - before) / (10 * host.model.horizon))
        return median(seconds)


@contextmanager
def bench_of(problem: Problem, steps: int) -> Iterator[Bench]:
    with TemporaryDirectory() as scratch:
        scenarios, config = Path(scratch, "scenarios.yaml"), Path(scratch, "config.yaml")
        scenarios.write_text(yaml.safe_dump(problem.scenarios, sort_keys=False))
        keys = {
            "name": "search",
            "scenarios": {
                "generator": scenarios.name,
                "horizon": problem.horizon,
                "quantum": problem.quantum,
                "search": {"steps": steps},
            },
            "simulator": {
                "python": f"{problem.file}:{problem.model}",
                "sample_period": problem.sample_period,
            },
            "properties": {"sought": problem.formula},
        }
        config.write_text(yaml.safe_dump(keys))
        study = load_study(config)
        inputs, automaton = compile_file(scenarios, problem.quantum)
        generator = Generator(inputs.resting_at_first_values(), automaton, problem.horizon)
        model = model_of(ModelSettings.of(study, []), generator, Path())
        with Host(model) as host, TimedSimulator(host, fast_path=False) as simulator:
            run = host.run_afresh(generator.scenario(0))
            with pinned(host):
                facts = host.outputs, run.initial, host.started.grid, problem.horizon
                monitor = Monitor(PropertySettings.of(study), model.inputs, *facts)
                monitor.judge_from_start(run.codes, run.samples)  # This loads the kernel.
                yield Bench(
                    generator, Editor(generator), simulator, monitor, SearchSettings.of(study)
                )


def figures(steps: list[float]) -> str:
    """The median, and the share of the seeds that found a failure."""
    return f"{median(steps):>12,.0f} {sum(map(math.isfinite, steps)) / len(steps):>6.0%}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=list(PROBLEMS))
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--steps", type=int, default=200_000)
    parser.add_argument("--pieces", type=int, nargs="*", default=[], help="run psy-taliro too")
    parser.add_argument("--no-archive", action="store_true")
    options = parser.parse_args()
    kind = ClimbsOnly if options.no_archive else Searcher
    seeds = range(options.first_seed, options.first_seed + options.seeds)

    print(
        f"{'problem':<24} median steps  found  target  µs a step: search's own  model's  messages"
    )
    for name in options.problems:
        with bench_of(PROBLEMS[name], options.steps) as bench:
            runs = [bench.steps_to_failure(seed, kind) for seed in seeds]
            passing, step_seconds = bench.simulator.passing, bench.seconds_a_step()
            theirs = {
                pieces: [bench.steps_of_psy_taliro(PROBLEMS[name], pieces, seed) for seed in seeds]
                for pieces in options.pieces
            }
        spent, _, own_seconds = map(sum, zip(*runs, strict=True))
        target = f"{1.5 * PLAIN_CLIMBS[name]:,.0f}" if name in PLAIN_CLIMBS else ""
        print(
            f"{name:<24} {figures([n if found else math.inf for n, found, _ in runs])} {target:>7} "
            f"{1e6 * own_seconds / spent:>24.1f} {1e6 * step_seconds:>8.1f} "
            f"{1e6 * passing / spent:>8.1f}",
            flush=True,
        )
        for pieces, steps in theirs.items():
            print(f"{f'  psy-taliro, {pieces} pieces':<24} {figures(steps)}", flush=True)


if __name__ == "__main__":
    main()
