"""The Python interface. docs/python.md shows its use."""

import json
import signal
import subprocess
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import polars as pl

from slfvflow.config.loading import load_study
from slfvflow.results.finished import Finished
from slfvflow.simulation.outcome_table import rows_in
from slfvflow.support.errors import UserError, explain

_VERDICTS = (0, 1, 3)
"""The exit codes of a run that came to its end."""


class Results:
    """The results of a study. Get them from `run` or `open_results`."""

    folder: Path
    verdict: dict[str, Any]
    """The content of `verdict.json`."""

    def __init__(self, folder: str | PathLike[str]) -> None:
        with _as_one_error():
            self.folder = Path(folder).absolute()
            self._finished = Finished.at(self.folder)
            self._written = self._finished.results.verdict.read_bytes()
            self.verdict = json.loads(self._written)

    def __repr__(self) -> str:
        return (
            f"<{self.folder.name}: {self.verdict['verdict'].upper()}. {self.verdict['statement']}>"
        )

    @property
    def passed(self) -> bool:
        """Whether the verdict is `pass`. An inconclusive one is not."""
        return bool(self.verdict["verdict"] == "pass")

    @property
    def outcomes(self) -> pl.LazyFrame:
        """A row for each scenario that was simulated."""
        with self._reading():
            files = self._finished.outcome_files
            self._finished.require_rows(sum(map(rows_in, files)))
            return pl.scan_parquet(files, glob=False)

    @property
    def explanations(self) -> dict[str, Any]:
        """For each violated property, its entry in `explanations.json`."""
        with self._reading():
            path = self._finished.require(self._finished.results.explanations)
            return dict(json.loads(path.read_bytes())["properties"])

    def replay(self, scenario: int | str) -> pl.DataFrame:
        """Simulate one scenario from the start, and return a row for each sample.

        The model must still be the one that gave these results. If it fails on the way, the rows
        end there, and a warning gives the cause.
        """
        from slfvflow.verdict.replaying import replay_of

        with self._reading():
            self._finished.require(self._finished.results.sources)
            table, cause = replay_of(self._finished.results, str(scenario))
        if cause:
            warnings.warn(f"the model did not finish scenario {scenario}: {cause}", stacklevel=2)
        return table

    @contextmanager
    def _reading(self) -> Iterator[None]:
        with _as_one_error():
            verdict = self._finished.results.verdict
            if not verdict.exists() or verdict.read_bytes() != self._written:
                raise UserError(f"{self.folder}: has been run again since; open it anew")
            yield


def open_results(folder: str | PathLike[str]) -> Results:
    """The results that an earlier run left in `folder`, such as `results/tank`."""
    return Results(folder)


def run(
    config: str | PathLike[str],
    *,
    cores: int | None = None,
    fresh: bool = False,
    report: bool = True,
    quiet: bool = False,
    options: Sequence[str] = (),
) -> Results:
    """Run a study as `slfvflow run` does, or go on with it. Any verdict is returned, not raised.

    Results go to `results/<name>/` in the current folder. By default every core is used. `fresh`
    simulates everything again, and `quiet` prints nothing. `options` go to Snakemake, as in
    `["--profile", "slurm"]`.
    """
    from slfvflow.cli.options import Options

    words = list(options)
    if fresh:
        words.append("--fresh")
    if cores:
        words += ["--cores", str(cores)]
    with _as_one_error():
        _launch([str(Path(config).absolute()), "report" if report else "verify", *words], quiet)
        if (given := Options(options)).only_informs:
            raise UserError("these options only inform, so there are no new results")
        return Results(Path("results", load_study(Path(config), given.overrides).name))


def _launch(arguments: list[str], quiet: bool) -> None:
    """In a process of its own, as the workflow forks, which the caller's threads would spoil."""
    command, lines = [sys.executable, "-P", "-m", "slfvflow", "run", *arguments], []
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, errors="replace"
    ) as process:
        assert process.stdout
        try:
            for line in process.stdout:
                lines.append(line)
                if not quiet:
                    print(line, end="", flush=True)
        except KeyboardInterrupt:
            process.send_signal(signal.SIGTERM)
            process.communicate()
            raise
    if process.returncode not in _VERDICTS:
        raise UserError(f"\n{''.join(lines)}".split("\nerror: ", 1)[-1].strip())


@contextmanager
def _as_one_error() -> Iterator[None]:
    try:
        yield
    except UserError:
        raise
    except Exception as error:
        raise UserError(explain(error)) from error
