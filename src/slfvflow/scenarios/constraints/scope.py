"""Give the words of an expression their meaning, and refuse what can only be a slip."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

from slfvflow.expressions.parser import (
    MOST_DEPTH,
    SHORT_NUMBER,
    ExpressionError,
    Syntax,
    long_form,
    parse_syntax,
    refuse_floor_division,
    require_grouping,
)
from slfvflow.scenarios.constraints.domains import (
    describe_values,
    fixed_result,
    is_checkable,
    possible_values,
)
from slfvflow.scenarios.constraints.expressions import (
    STEP,
    Exact,
    Expression,
    Kind,
    as_function,
    constant,
    simplest,
)
from slfvflow.scenarios.inputs import why_never_equal
from slfvflow.support.errors import suggest

MOST_SIZE = 2_000

_TRUTHS = {"true": True, "false": False}
_KEYWORDS = ("if", "then", "else", "implies", "or", "and", "not", "in")
_FUNCTIONS = ("abs", "min", "max", "previous")


@dataclass(frozen=True)
class Scope:
    """The inputs, definitions and variables that an expression may name."""

    symbols: Mapping[str, Expression]
    parameters: frozenset[Expression] = frozenset()
    previous: dict[Expression, Expression] = field(default_factory=dict)
    """One node for each previous value, so that it is remembered once however often it is read."""

    def read(self, text: str, kind: Kind | None = None, values: Sequence[str] = ()) -> Expression:
        """`text` as an expression of `kind`, whose result may be one of the named `values`."""
        try:
            refuse_floor_division(text, temporal=False, names=self.symbols)
            return _Builder(self, text).build(parse_syntax(text, temporal=False), kind, values)
        except RecursionError:
            raise ExpressionError(f"nests deeper than {MOST_DEPTH} levels") from None
        except ExpressionError as error:
            raise ExpressionError(f"{error}{self._quoting_advice(text)}") from None

    def _quoting_advice(self, text: str) -> str:
        """For a name such as `fail-safe`, which reads as something else unless it is quoted."""
        values = [value for symbol in self.symbols.values() for value in symbol.named_values]
        unquoted = re.sub(r"""'[^']*'|"[^"]*"|`[^`]*`""", "", text)
        for names, mark in (values, "'"), (self.symbols, "`"):
            for name in names:
                if not _is_word(name) and re.search(rf"(?<!\w){re.escape(name)}(?!\w)", unquoted):
                    return f" (if {name} is meant as a name, write {mark}{name}{mark})"
        return ""


@dataclass
class _Builder:
    scope: Scope
    text: str

    def build(self, tree: Syntax, kind: Kind | None, values: Sequence[str] = ()) -> Expression:
        built = self._node(tree, values)
        if built.depth > MOST_DEPTH:
            raise ExpressionError(f"nests deeper than {MOST_DEPTH} levels")
        if built.size > MOST_SIZE:
            raise ExpressionError(f"has more than {MOST_SIZE:,} terms, counting its definitions")
        if kind and not _fits(built.kind, kind):
            advice = "; compare it with ==" if kind is Kind.CONDITION else ""
            raise self._error(tree, f"is {built.kind.value}, not {kind.value}{advice}")
        if built.operands and not built.unknowns:
            return constant(as_function(built, ())(()))
        return built

    def _node(self, tree: Syntax, values: Sequence[str]) -> Expression:
        children: list[Any] = tree.children
        match tree.data, children:
            case "group", [inner]:
                return self._node(inner, values)
            case "number", [digits] if SHORT_NUMBER.fullmatch(digits):
                return constant(simplest(Fraction(digits)))
            case "number", _:
                raise self._error(tree, "has too many digits")
            case "name", [word]:
                return self._word(str(word), values)
            case "text", [quoted]:
                return constant(quoted[1:-1])
            case "quoted_name", [quoted]:
                return self._word(quoted[1:-1], ())
            case "signed", [sign, operand]:
                number = self.build(operand, Kind.NUMBER)
                return Expression("negative", Kind.NUMBER, (number,)) if sign == "-" else number
            case "arithmetic", [left, operator, right]:
                return self._arithmetic(left, str(operator), right)
            case "call", [name, *arguments]:
                return self._call(str(name), arguments, values)
            case "choice", [condition, chosen, other]:
                return self._choice(condition, chosen, other, values)
            case "comparison", parts:
                links = [
                    self._compare(parts[n - 1], long_form(parts[n]), parts[n + 1])
                    for n in range(1, len(parts), 2)
                ]
                return links[0] if len(links) == 1 else self._logic(tree, "and", links)
            case "member", [subject, negated, _, *members]:
                member = self._member(subject, members)
                return self._logic(tree, "not", [member]) if negated else member
            case "prefix", [operator, operand]:
                parts = [operand]
            case _, [_, operator, *rest]:
                if operator == "->":
                    require_grouping(operator, rest[0])
                parts = children[::2]
        conditions = [self.build(part, Kind.CONDITION) for part in parts]
        return self._logic(tree, long_form(operator), conditions)

    def _word(self, word: str, values: Sequence[str]) -> Expression:
        symbols = self.scope.symbols
        if word in values:
            if word in symbols and symbols[word].kind is Kind.NAMED:
                raise ExpressionError(
                    f"{word} is ambiguous: write '{word}' for the value or `{word}` for the name"
                )
            return constant(word)
        if word in symbols:
            return symbols[word]
        if word.lower() in _TRUTHS:
            return constant(_TRUTHS[word.lower()])
        if word == "step":
            return STEP
        if values:
            raise ExpressionError(f"unknown value '{word}'; {suggest(word, values)}")
        if owner := next((name for name in symbols if word in symbols[name].named_values), None):
            raise ExpressionError(f"'{word}' is a value of {owner}; write {owner} == {word}")
        raise ExpressionError(f"unknown name '{word}'; {suggest(word, symbols)}")

    def _arithmetic(self, left: Syntax, operator: str, right: Syntax) -> Expression:
        operands = self.build(left, Kind.NUMBER), self.build(right, Kind.NUMBER)
        if operator in "/%" and (operands[1].unknowns or operands[1].values[0] == 0):
            raise self._error(right, "cannot be a divisor: only a constant other than 0 can")
        return Expression(operator, Kind.NUMBER, operands)

    def _call(self, name: str, arguments: list[Syntax], values: Sequence[str]) -> Expression:
        if name not in _FUNCTIONS:
            raise ExpressionError(f"unknown function '{name}'; {suggest(name, _FUNCTIONS)}")
        takes_several = name in ("min", "max")
        if takes_several != (len(arguments) > 1):
            wanted = "two or more values" if takes_several else "one value"
            raise ExpressionError(f"{name} takes {wanted}")
        if name == "previous":
            return self._previous(arguments[0], values)
        operands = tuple(self.build(argument, Kind.NUMBER) for argument in arguments)
        return Expression(name, Kind.NUMBER, operands)

    def _previous(self, tree: Syntax, values: Sequence[str]) -> Expression:
        return self._earlier(tree, self.build(tree, None, values))

    def _earlier(self, tree: Syntax, operand: Expression) -> Expression:
        """A parameter has its value even before step 0, when the inputs are at rest."""
        if not operand.unknowns or operand in self.scope.parameters:
            return operand
        if self.scope.parameters.intersection(operand.unknowns):
            parts = tuple(self._earlier(tree, part) for part in operand.operands)
            return replace(operand, operands=parts)
        if operand not in self.scope.previous:
            if operand.kind is not Kind.CONDITION and not is_checkable(operand):
                raise self._error(tree, "has too many values to remember")
            possible = (False, True) if operand.kind is Kind.CONDITION else possible_values(operand)
            node = Expression("previous", operand.kind, (operand,), possible)
            self.scope.previous[operand] = node
        return self.scope.previous[operand]

    def _choice(
        self, condition: Syntax, chosen: Syntax, other: Syntax, values: Sequence[str]
    ) -> Expression:
        first, second = self._resolve_pair(chosen, other, values)
        kind = first.kind if first.kind is second.kind else Kind.NAMED
        return Expression("if", kind, (self.build(condition, Kind.CONDITION), first, second))

    def _resolve_pair(
        self, left: Syntax, right: Syntax, values: Sequence[str] = ()
    ) -> tuple[Expression, Expression]:
        """Two expressions that can be equal. Either tells which named values the other may use."""
        swapped = not self._stands_alone(left) and self._stands_alone(right)
        first = self.build(right if swapped else left, None, values)
        values = (*first.named_values, *values)
        kind = Kind.NAMED if values and first.kind is Kind.NUMBER else first.kind
        second = self.build(left if swapped else right, kind, values)
        return (second, first) if swapped else (first, second)

    def _stands_alone(self, tree: Syntax) -> bool:
        """Whether `tree` is more than a named value."""
        if tree.data == "group":
            return self._stands_alone(tree.children[0])
        return tree.data != "text" and (
            tree.data != "name" or tree.children[0] in self.scope.symbols
        )

    def _compare(self, left: Syntax, operator: str, right: Syntax) -> Expression:
        if operator in ("==", "!="):
            operands = self._resolve_pair(left, right)
            _refuse_text_beside_its_number(*operands)
        else:
            operands = self.build(left, Kind.NUMBER), self.build(right, Kind.NUMBER)
        comparison = Expression(operator, Kind.CONDITION, operands)
        if fate := fixed_result(comparison):
            subject, tree = (operands[0], left) if operands[0].unknowns else (operands[1], right)
            written = f"{self._source(left)} {operator} {self._source(right)}"
            reason = "" if subject.reads_step else f": {self._describe(tree, subject)}"
            raise ExpressionError(f"'{written}' {fate}{reason}")
        return comparison

    def _member(self, tree: Syntax, members: list[Syntax]) -> Expression:
        subject = self.build(tree, None)
        is_known = not subject.reads_step and is_checkable(subject)
        possible = set(possible_values(subject)) if is_known else None
        listed: list[Exact] = []
        for member in members:
            built = self.build(member, subject.kind, subject.named_values)
            if built.unknowns:
                raise self._error(member, "cannot be in a list: only constants can")
            if built.values[0] in listed:
                raise self._error(member, "is in the list twice")
            if possible is not None and built.values[0] not in possible:
                raise self._error(member, f"can never match: {self._describe(tree, subject)}")
            listed.append(built.values[0])
        return Expression("in", Kind.CONDITION, (subject,), tuple(listed))

    def _logic(self, tree: Syntax, operator: str, conditions: list[Expression]) -> Expression:
        combined = Expression(operator, Kind.CONDITION, tuple(conditions))
        if fate := fixed_result(combined):
            raise self._error(tree, f"{fate}, whatever the inputs")
        return combined

    def _describe(self, tree: Syntax, subject: Expression) -> str:
        return f"{self._source(tree)} takes {describe_values(subject)}"

    def _source(self, tree: Syntax) -> str:
        return " ".join(self.text[tree.meta.start_pos : tree.meta.end_pos].split())

    def _error(self, tree: Syntax, cause: str) -> ExpressionError:
        return ExpressionError(f"'{self._source(tree):.200}' {cause}")


def _refuse_text_beside_its_number(left: Expression, right: Expression) -> None:
    can_list_values = all(not side.reads_step and is_checkable(side) for side in (left, right))
    if not ((left.named_values or right.named_values) and can_list_values):
        return
    if cause := why_never_equal(possible_values(left), possible_values(right)):
        raise ExpressionError(cause)


def _fits(found: Kind, wanted: Kind) -> bool:
    """Numbers may stand among named values, as in the gears [P, R, 1, 2]."""
    return found is wanted or (found, wanted) == (Kind.NUMBER, Kind.NAMED)


def _is_word(name: str) -> bool:
    """Whether `name` can stand in an expression without quotes."""
    return name not in _KEYWORDS and bool(re.fullmatch(r"[^\W\d][\w.]*", name))
