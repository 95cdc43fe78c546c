"""Which of a property's `rise` and `fall` can make it pass, rather than fail.

Nothing is known of the time before the first sample. So an edge that helps the property needs a
change that the samples show, while one that hinders it is assumed wherever it may have come.
"""

from slfvflow.expressions.formula import EDGES, Formula
from slfvflow.properties.atoms import Atoms


def helping_edges(formula: Formula, atoms: Atoms) -> set[int]:
    """The `id` of each edge that stands, at least once, under an even number of negations."""
    found: set[int] = set()
    visited: set[tuple[int, bool]] = set()

    def visit(part: Formula, is_negated: bool) -> None:
        operator = atoms.logical_operator(part)
        if operator is None or (id(part), is_negated) in visited:
            return
        visited.add((id(part), is_negated))
        if operator in EDGES and not is_negated:
            found.add(id(part))
        reads_both_ways = operator in ("iff", "xor", *EDGES)
        for number, operand in enumerate(part.operands):
            visit(operand, is_negated != negates(operator, number))
            if reads_both_ways:
                visit(operand, not is_negated)

    visit(formula, is_negated=False)
    return found


def negates(operator: str, operand_number: int) -> bool:
    return operator == "not" or (operator == "implies" and operand_number == 0)
