"""Read a scenario file into inputs and constraints."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import inf, prod
from pathlib import Path
from typing import Any, NamedTuple

from slfvflow.config.document import Document, Place, Section
from slfvflow.expressions.parser import ExpressionError
from slfvflow.scenarios.constraints.clock import loop_of
from slfvflow.scenarios.constraints.expressions import STEP, Exact, Expression, Kind, exact, kind_of
from slfvflow.scenarios.constraints.patterns import PATTERNS, ConstraintPattern, VariableSection
from slfvflow.scenarios.constraints.rules import Rule, changes_every
from slfvflow.scenarios.constraints.scope import Scope
from slfvflow.scenarios.constraints.values import Text, Values, likely_slips
from slfvflow.scenarios.inputs import Value, spell
from slfvflow.support.errors import suggest
from slfvflow.support.limits import MOST_INPUT_VALUES

MOST_CONSTRAINTS = 1_000
MOST_PARAMETER_SETS = 100_000
TABLE_COLUMNS = ("scenario", "step", "time")


class Variable(NamedTuple):
    name: str
    symbol: Expression
    start: Exact
    next: Expression


class Constraint(NamedTuple):
    name: str
    rule: Rule
    expressions: list[Expression]
    """What the rule sees at each step."""
    variables: list[Variable]

    @property
    def written(self) -> list[Expression]:
        return [*self.expressions, *(variable.next for variable in self.variables)]


@dataclass(frozen=True)
class Specification:
    document: Document
    inputs: dict[str, tuple[Value, ...]]
    """With the parameters first."""
    parameters: tuple[str, ...]
    free: list[str]
    """The parameters that no constraint reads."""
    symbols: list[Expression]
    """The other parameters and the inputs, as expressions name them."""
    constraints: list[Constraint]


class _File(Section):
    parameters: dict[str, Values] | None = None
    inputs: dict[str, Values] | None = None
    definitions: dict[str, Text] | None = None
    constraints: dict[str, dict[str, Any]] | None = None

    def declared(self) -> dict[Place, tuple[Value, ...]]:
        sections = {"parameters": self.parameters or {}, "inputs": self.inputs or {}}
        return {(key, name): each[name] for key, each in sections.items() for name in each}


def read_specification(path: Path, quantum: float | None = None) -> Specification:
    """`quantum` is needed only for durations in seconds."""
    document = Document.read(path)
    file = document.validate(_File)
    _check_names(document, file)
    _check_sizes(document, file)
    document.warn_of_numbers()
    inputs = {str(name): values for (_, name), values in file.declared().items()}
    symbols = {name: _symbol("input", values) for name, values in inputs.items()}
    parameters = {name: symbols[name] for name in file.parameters or {}}
    scope = _Place(document, (), Scope(symbols, frozenset(parameters.values())))
    for name, text in (file.definitions or {}).items():
        place = scope.at("definitions", name)
        scope = scope.naming(place, place.read(text))
    constraints = [_constraint(scope.at("constraints", n), quantum) for n in file.constraints or {}]

    read = {unknown for each in constraints for part in each.written for unknown in part.unknowns}
    free = [name for name, symbol in parameters.items() if symbol not in read]
    constraints += [
        Constraint(f"{name} is a parameter", changes_every(inf), [symbol], [])
        for name, symbol in parameters.items()
        if symbol in read
    ]
    bound = [symbol for name, symbol in symbols.items() if name not in free]
    return Specification(document, inputs, tuple(parameters), free, bound, constraints)


def _check_names(document: Document, file: _File) -> None:
    if file.inputs is None and not file.parameters:
        raise document.error(("inputs",), "declare at least one input or parameter")
    for place, values in file.declared().items():
        section, name = map(str, place)
        if not name or name.casefold() in TABLE_COLUMNS:
            raise document.error(place, "scenario tables reserve this name")
        if section == "inputs" and name in (file.parameters or {}):
            raise document.error(place, "a parameter already has this name")
        for slip in likely_slips(document.data[section][name], values):
            document.warn(place, slip)


def _check_sizes(document: Document, file: _File) -> None:
    if prod(map(len, (file.parameters or {}).values())) > MOST_PARAMETER_SETS:
        cause = f"the values have more combinations than the limit of {MOST_PARAMETER_SETS:,}"
        raise document.error(("parameters",), cause)
    if prod(map(len, file.declared().values())) > MOST_INPUT_VALUES:
        cause = f"the values have more combinations than the limit of {MOST_INPUT_VALUES:,}"
        raise document.error(("inputs",), cause)
    if len(file.constraints or {}) > MOST_CONSTRAINTS:
        raise document.error(("constraints",), f"more than the limit of {MOST_CONSTRAINTS:,}")


@dataclass(frozen=True)
class _Place:
    """A place in the file, with the names that expressions there may use."""

    document: Document
    keys: Place
    scope: Scope

    def at(self, *keys: str | int) -> "_Place":
        return _Place(self.document, (*self.keys, *keys), self.scope)

    def naming(self, declaration: "_Place", meaning: Expression) -> "_Place":
        name = str(declaration.keys[-1])
        if name in self.scope.symbols:
            raise declaration.error("an input or a definition already has this name")
        scope = replace(self.scope, symbols={**self.scope.symbols, name: meaning})
        return _Place(self.document, self.keys, scope)

    def read(self, text: str, kind: Kind | None = None, values: Sequence[str] = ()) -> Expression:
        try:
            return self.scope.read(text, kind, values)
        except ExpressionError as error:
            raise self.error(str(error)) from None

    def error(self, cause: str) -> Exception:
        return self.document.error(self.keys, cause)


def _symbol(role: str, values: Sequence[Value]) -> Expression:
    exact_values = tuple(map(exact, values))
    kinds = set(map(kind_of, exact_values))
    return Expression(role, kinds.pop() if len(kinds) == 1 else Kind.NAMED, values=exact_values)


def _constraint(place: _Place, quantum: float | None) -> Constraint:
    name = str(place.keys[-1])
    written = place.document.data["constraints"][name]
    pattern = place.document.validate(_choose_pattern(place, written), place.keys, quantum=quantum)
    for variable, section in pattern.variables.items():
        place = place.naming(place.at("variables", variable), _symbol("variable", section.values))
    variables = [
        _variable(place.at("variables", variable), section)
        for variable, section in pattern.variables.items()
    ]
    expressions = [at.read(text, pattern.kind) for at, text in _texts(place, pattern, written)]
    return _with_clock(place, Constraint(name, pattern.rule(), expressions, variables))


def _with_clock(place: _Place, constraint: Constraint) -> Constraint:
    """A constraint that reads `step` counts it in a variable of its own."""
    if not (timed := [each for each in constraint.written if each.reads_step]):
        return constraint
    try:
        clock = Variable("step", STEP, 0, loop_of(*timed).next_step())
    except ExpressionError as error:
        raise place.error(str(error)) from None
    return constraint._replace(variables=[*constraint.variables, clock])


def _choose_pattern(place: _Place, written: dict[str, Any]) -> type[ConstraintPattern]:
    known = {
        info.alias or name
        for pattern in PATTERNS.values()
        for name, info in pattern.model_fields.items()
    }
    chosen = [key for key in written if key in PATTERNS]
    for key, value in written.items():
        if value is None:
            raise place.at(key).error("is empty")
        if key not in known and not chosen:
            raise place.at(key).error(f"unknown key; {suggest(key, PATTERNS)}")
    if len(chosen) > 1:
        raise place.at(chosen[1]).error(f"cannot share a constraint with '{chosen[0]}'")
    if not chosen:
        raise place.error(f"needs one of the keys {', '.join(PATTERNS)}")
    return PATTERNS[chosen[0]]


def _texts(
    place: _Place, pattern: ConstraintPattern, written: dict[str, Any]
) -> Iterator[tuple[_Place, str]]:
    for key in pattern.reads:
        if isinstance(written.get(key), list):
            yield from ((place.at(key, n), spell(text)) for n, text in enumerate(written[key]))
        elif key in written:
            yield place.at(key), spell(written[key])


def _variable(place: _Place, section: VariableSection) -> Variable:
    name = str(place.keys[-1])
    symbol = place.scope.symbols[name]
    start = symbol.values[0] if section.start is None else exact(section.start)
    if start not in symbol.values or isinstance(start, bool) != (symbol.kind is Kind.CONDITION):
        raise place.at("start").error("is not one of the variable's values")
    update = place.at("next").read(section.next, symbol.kind, symbol.named_values)
    return Variable(name, symbol, start, update)
