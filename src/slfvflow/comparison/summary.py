"""A comparison in a few lines."""

from collections.abc import Iterator

from slfvflow.comparison.changes import Comparison, PropertyChange
from slfvflow.support.wording import counted


def comparison_lines(comparison: Comparison) -> Iterator[str]:
    yield (
        f"Of {counted(comparison.common, 'scenario')} in both: {comparison.newly_failing:,} newly "
        f"failing, {comparison.newly_passing:,} newly passing, "
        f"{counted(comparison.new_errors, 'new error')}."
    )
    if comparison.examples:
        yield f"  Newly failing, for example: {', '.join(comparison.examples)}"
    for name, change in comparison.properties.items():
        yield f"  {name}: {'; '.join(_findings(change))}"
    yield from (f"Note: {note}" for note in comparison.notes)
    if comparison.doubts and not comparison.has_regressed:
        yield f"Inconclusive: a new failure might not show, as {', and '.join(comparison.doubts)}."


def _findings(change: PropertyChange) -> Iterator[str]:
    if change.newly_failing or change.newly_passing:
        yield f"newly violated in {change.newly_failing:,}, mended in {change.newly_passing:,}"
    if not (change.lower or change.higher):
        yield "no margin moved"
        return
    yield f"the margin fell in {change.lower:,} and rose in {change.higher:,}"
    yield f"the least went from {change.old_least:.4g} to {change.new_least:.4g}"
    if drop := change.largest_drop:
        yield f"it fell most in scenario {drop.scenario}, from {drop.old:.4g} to {drop.new:.4g}"
