"""Explain each violated property, and choose the scenarios that show each pattern best."""

from collections.abc import Iterator
from typing import NamedTuple

import polars as pl

from slfvflow.results.records import Explanation, Explanations, Pattern
from slfvflow.scenarios.description import describe
from slfvflow.scenarios.inputs import InputSpace
from slfvflow.scenarios.slice import ScenarioSet
from slfvflow.simulation.outcome_summary import OutcomeSummary
from slfvflow.support.randomness import stream
from slfvflow.support.wording import counted
from slfvflow.verdict.explanations.cases import Cases, Sides, gather
from slfvflow.verdict.explanations.search import Found, Search

MOST_PROPERTIES = 10


class Explained(NamedTuple):
    explanations: Explanations
    examples: pl.DataFrame
    """The outcomes of the scenarios that its patterns name."""


def explain(
    outcome_summary: OutcomeSummary, scenarios: ScenarioSet, inputs: InputSpace, quantum: float
) -> Explained:
    """`inputs` are those of `scenarios`, with their ramps."""
    violated = dict((+outcome_summary.totals.violations).most_common())
    found = {
        name: Explanation(
            statement=f"Only the {MOST_PROPERTIES} most violated properties were searched.",
            unexplained=count,
        )
        for name, count in violated.items()
    }
    examples = outcome_summary.columns.schema().to_frame()
    if violated:
        cases, sides = gather(outcome_summary, scenarios, inputs, list(violated)[:MOST_PROPERTIES])
        by_failures: dict[object, Explanation] = {}
        for name, each in sides.items():
            key = each.failing.tobytes(), each.passing.tobytes(), each.weights
            if key not in by_failures:
                by_failures[key] = explanation_of(cases, each, quantum, outcome_summary.seed)
            found[name] = by_failures[key]
        examples = cases.rows.filter(pl.col("scenario").is_in(list(_named(found))))
    return Explained(Explanations(properties=found), examples)


def explanation_of(cases: Cases, sides: Sides, quantum: float, seed: int) -> Explanation:
    search, labels = Search(cases, sides, stream(seed, "explanations")), cases.rows["scenario"]
    passes = (cases.rows["status"] == "pass").to_numpy()
    left, all_found = sides.failing.copy(), list(search.patterns())
    leading: list[Pattern] = []
    details: list[Pattern] = []
    for found in all_found:
        conditions, rows = found
        example = cases.simplest(rows & left)
        nearest = cases.nearest(example, passes)
        in_words = [each.words(quantum) for each in conditions]
        (details if _is_a_detail(found, all_found, sides) else leading).append(
            Pattern(
                text="; and ".join(in_words),
                conditions=in_words,
                formula=" and ".join(each.formula(quantum) for each in conditions),
                failed=int((rows & sides.failing).sum()),
                passed=int((rows & sides.passing).sum()),
                example=labels[example],
                inputs=describe(cases.inputs, cases.codes(example), quantum),
                nearest_pass=None if nearest is None else labels[nearest],
            )
        )
        left &= ~rows
    patterns = [*leading, *details]
    counts = int(sides.failing.sum()), int(sides.passing.sum())
    sampled = sides.weights != (1, 1)
    unexplained = int(left.sum())
    overlap = sum(each.failed for each in patterns) > counts[0] - unexplained
    return Explanation(
        statement=_statement(len(patterns), unexplained, counts, sampled, overlap),
        patterns=patterns,
        unexplained=unexplained,
        sampled=sampled,
        searched_failures=counts[0],
        searched_passes=counts[1],
    )


def _is_a_detail(found: Found, others: list[Found], sides: Sides) -> bool:
    """Whether it is the lesser part of another. To lead with it would mislead."""
    failures = (found.rows & sides.failing).sum()
    return any(
        other.rows[found.rows].all() and (other.rows & sides.failing).sum() > 2 * failures
        for other in others
    )


def _statement(
    patterns: int, left: int, counts: tuple[int, int], sampled: bool, overlap: bool
) -> str:
    if not counts[1]:
        finding = "There is no pass to tell these failures from."
    elif not patterns:
        finding = "No simple pattern separates these failures from the passes."
    elif left:
        finding = f"{counted(left, 'failure')} {'match' if left > 1 else 'matches'} no pattern."
    else:
        finding = "No failure is left unexplained."
    if overlap:
        finding += " Some failures match several patterns."
    sample = (
        f" The search and its counts are of a sample: {counts[0]:,} failed, {counts[1]:,} passed."
    )
    return finding + sample * sampled


def _named(explanations: dict[str, Explanation]) -> Iterator[int | str]:
    for explanation in explanations.values():
        for pattern in explanation.patterns:
            yield from (
                each for each in (pattern.example, pattern.nearest_pass) if each is not None
            )
