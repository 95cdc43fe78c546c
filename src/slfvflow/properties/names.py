"""Give each word of a property the meaning that it has in the file where it was written.

A definition of the scenario file sees what a constraint sees, and matches words exactly. The config
also sees the outputs and its own definitions, and falls back on a match that ignores case.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from slfvflow.expressions.formula import EQUALITIES, Formula, Spelling
from slfvflow.expressions.parser import MOST_DEPTH, ExpressionError, refuse_floor_division
from slfvflow.expressions.syntax import checked, earlier, if_then_else, parse_term
from slfvflow.properties.particulars import Particular
from slfvflow.properties.signals import Signals
from slfvflow.scenarios.constraints.expressions import exact
from slfvflow.scenarios.inputs import spell
from slfvflow.support.errors import suggest

EnumValues = tuple[str, ...]
"""The named values that a word may be, because the other side of a comparison has them."""

_TRUTHS = ("true", "false")


class _UnknownWordError(ExpressionError):
    """In a comparison, the word may still turn out to be a named value."""


class _Definition(NamedTuple):
    text: str
    position: int
    in_scenario_file: bool


class Names:
    """The signals and definitions of a study. Each definition may use the ones before it."""

    def __init__(
        self, of_scenarios: Mapping[str, str], of_config: Mapping[str, str], signals: Signals
    ) -> None:
        for name in of_config:
            if name in of_scenarios or name in signals.names:
                raise ExpressionError(
                    f"definition '{name}': an input, an output or a definition of the scenario "
                    "file has this name"
                )
        self.signals = signals
        self.definitions = {
            name: _Definition(text, position, name in of_scenarios)
            for position, (name, text) in enumerate({**of_scenarios, **of_config}.items())
        }
        self.particulars: set[str] = set()
        """The words of the latest formula that could be taken for something else."""
        self._meanings: dict[tuple[str, EnumValues], Formula] = {}

    def refuse_division_by_a_name(self, text: str) -> None:
        if "//" in text:
            names = {*self.signals.names, *self.definitions}
            refuse_floor_division(text, temporal=True, names=names)

    def resolve(self, formula: Formula) -> Formula:
        self.particulars, self._meanings = set(), {}
        try:
            return _ConfigScope(self, len(self.definitions)).resolve(formula)
        except RecursionError:
            raise ExpressionError(f"definitions are nested more than {MOST_DEPTH} deep") from None

    def meaning(self, name: str, values: EnumValues) -> Formula:
        if (name, values) not in self._meanings:
            self._meanings[name, values] = self._read(name, values)
        return self._meanings[name, values]

    def _read(self, name: str, values: EnumValues) -> Formula:
        text, position, in_scenario_file = self.definitions[name]
        is_one_word = False
        try:
            formula = parse_term(text, temporal=not in_scenario_file)
            if in_scenario_file:
                return replace(
                    _FileScope(self, position).resolve(formula), is_scenario_definition=True
                )
            self.refuse_division_by_a_name(text)
            is_one_word = formula.is_word
            return _ConfigScope(self, position).resolve(formula, values)
        except ExpressionError as error:
            # With `low: idle`, the word `low` may still be a value. The comparison will tell.
            kind = type(error) if is_one_word else ExpressionError
            raise kind(f"in the definition of '{name}', {error}") from None


class _Scope(ABC):
    """Sees the first `visible` definitions."""

    def __init__(self, names: Names, visible: int) -> None:
        self._names, self._signals, self._visible = names, names.signals, visible

    def resolve(self, formula: Formula, values: EnumValues = ()) -> Formula:
        if formula.operator == "name":
            return self._word(formula, values)
        if formula.operator == "if":
            return self._choice(formula, values)
        if formula.operator in EQUALITIES:
            left, right = formula.operands
            operands: Iterable[Formula] = self._sides(left, right)
        else:
            operands = map(self.resolve, formula.operands)
        return checked(replace(formula, operands=tuple(operands))) if formula.operands else formula

    @abstractmethod
    def _word(self, word: Formula, values: EnumValues) -> Formula: ...

    @abstractmethod
    def _sides(
        self, left: Formula, right: Formula, values: EnumValues = ()
    ) -> tuple[Formula, Formula]:
        """Two terms that can be equal. One tells which named values the other may use."""

    def _choice(self, formula: Formula, values: EnumValues) -> Formula:
        condition, chosen, other = formula.operands
        condition, branches = self.resolve(condition), self._sides(chosen, other, values)
        if any(branch.is_condition or self._signals.is_boolean(branch) for branch in branches):
            return if_then_else(condition, *branches)
        return checked(replace(formula, operands=(condition, *branches)))

    def _is_defined(self, name: str) -> bool:
        definition = self._names.definitions.get(name)
        return definition is not None and definition.position < self._visible

    def _as_definition(self, word: Formula, name: str, values: EnumValues) -> Formula:
        self._record_if_ambiguous(word, [*self._signals.names, *values, *_TRUTHS])
        return earlier(self._names.meaning(name, values), word.lag)

    def _as_signal(self, word: Formula, name: str, values: EnumValues) -> Formula:
        self._record_if_ambiguous(word, [*values, *_TRUTHS])
        return _resolved(word, "name", name)

    def _as_value(self, word: Formula, value: str, values: EnumValues) -> Formula:
        other_meanings = [other for other in values if other != value]
        if word.is_word:
            inputs = [Formula("name", text=name) for name in self._signals.inputs.names]
            other_meanings += [each.text for each in inputs if self._signals.named_values(each)]
        self._record_if_ambiguous(word, other_meanings)
        return _resolved(word, "text", value)

    def _as_keyword(self, word: Formula) -> Formula | None:
        if word.text == "step":
            self._record_if_ambiguous(word, self._signals.names)
            return _resolved(word, "step", "step")
        truth = word.text.lower()
        return Formula(truth, text=truth) if truth in _TRUTHS else None

    def _record_if_ambiguous(self, word: Formula, other_meanings: Iterable[str]) -> None:
        if _case_insensitive_matches(word.text, other_meanings):
            self._names.particulars.add(f"{Particular.AMBIGUOUS_WORD} {word.text}")


class _FileScope(_Scope):
    """Follows `constraints/scope.py`, which has already refused what does not fit."""

    def _word(self, word: Formula, values: EnumValues) -> Formula:
        if word.text in values and not word.quoted:
            return self._as_value(word, word.text, values)
        if self._signals.is_input(word.text):
            return self._as_signal(word, word.text, values)
        if self._is_defined(word.text):
            return self._as_definition(word, word.text, values)
        if keyword := self._as_keyword(word):
            return keyword
        raise ExpressionError(f"'{word.text}' is not an input, or a definition above this one")

    def _sides(
        self, left: Formula, right: Formula, values: EnumValues = ()
    ) -> tuple[Formula, Formula]:
        swapped = not self._resolves_without_context(left) and self._resolves_without_context(right)
        first = self.resolve(right if swapped else left, values)
        values = (*self._signals.named_values(first), *values)
        second = self.resolve(left if swapped else right, values)
        return (second, first) if swapped else (first, second)

    def _resolves_without_context(self, side: Formula) -> bool:
        """A lone word may need the other side's named values."""
        if side.operator != "name" or side.quoted or side.lag:
            return side.operator != "text"
        return self._signals.is_input(side.text) or self._is_defined(side.text)


class _ConfigScope(_Scope):
    def _word(self, word: Formula, values: EnumValues) -> Formula:
        text, is_symbol = word.text, self._is_symbol(word.text)
        if text in values and not (word.quoted and is_symbol):
            if is_symbol and self._is_an_enum_signal(word):
                raise ExpressionError(
                    f"'{text}' is ambiguous: write '{text}' in quotes for the value, "
                    f"or `{text}` for the name"
                )
            return self._as_value(word, text, values)
        if is_symbol:
            return self._as_symbol(word, text, values)
        if keyword := self._as_keyword(word):
            return _spelt(keyword, Spelling(text, text)) if keyword.operator == "step" else keyword
        if text in self._names.definitions:
            raise _UnknownWordError(
                f"'{text}' is not an input or output, and its definition must come first"
            )
        return self._ignoring_case(word, values)

    def _ignoring_case(self, word: Formula, values: EnumValues) -> Formula:
        if len(fitting := _case_insensitive_matches(word.text, values)) == 1:
            return self._as_value_in_any_case(word, fitting[0], values)
        symbols = [*self._signals.names, *filter(self._is_defined, self._names.definitions)]
        if not fitting and len(fitting := _case_insensitive_matches(word.text, symbols)) == 1:
            return self._as_symbol(word, fitting[0], values)
        hint = f"write {' or '.join(fitting)}" if fitting else suggest(word.text, symbols)
        raise _UnknownWordError(f"'{word.text}' is not an input or output; {hint}")

    def _as_value_in_any_case(self, word: Formula, value: str, values: EnumValues) -> Formula:
        spelling = Spelling(word.text, value, is_value=True)
        return _spelt(self._as_value(word, value, values), spelling)

    def _is_symbol(self, name: str) -> bool:
        return name in self._signals.names or self._is_defined(name)

    def _is_an_enum_signal(self, word: Formula) -> bool:
        """Whether the name could stand where a value of that spelling does."""
        if word.text in self._signals.names:
            return bool(self._signals.named_values(word))
        try:
            meaning = self._names.meaning(word.text, ())
        except ExpressionError:
            return False
        return any(value != word.text for value in self._signals.named_values(meaning))

    def _as_symbol(self, word: Formula, name: str, values: EnumValues) -> Formula:
        """The scenario file knows nothing of the outputs, so here they hide its definitions."""
        spelling = Spelling(word.text, name)
        if name not in self._signals.names:
            return _spelt(self._as_definition(word, name, values), spelling)
        if name in self._signals.outputs and self._signals.is_input(name):
            raise ExpressionError(f"'{name}' is both an input and an output; rename one of them")
        return _spelt(self._as_signal(word, name, values), spelling)

    def _sides(
        self, left: Formula, right: Formula, values: EnumValues = ()
    ) -> tuple[Formula, Formula]:
        left_rank = self._rank_as_subject(left, right)
        right_rank = self._rank_as_subject(right, left)
        if left_rank == right_rank == 0:
            return self.resolve(left), self.resolve(right)
        swapped = right_rank > left_rank
        subject = self.resolve(right if swapped else left)
        other = self._compared_with(subject, left if swapped else right)
        return (other, subject) if swapped else (subject, other)

    def _rank_as_subject(self, side: Formula, other: Formula) -> int:
        """How well `side` fits as the one with named values: 0 if it has none."""
        if side.operator != "name":
            return 0
        try:
            meaning = self.resolve(side)
        except _UnknownWordError:
            return 0
        values = self._signals.named_values(meaning)
        if not values or meaning.operator == "text":
            return 0
        is_spelt_exactly = self._is_symbol(side.text)
        if other.text in values:
            return 4 if is_spelt_exactly else 3
        return 2 if is_spelt_exactly else 1

    def _compared_with(self, subject: Formula, other: Formula) -> Formula:
        values = self._signals.named_values(subject)
        try:
            other = self.resolve(other, values)
        except _UnknownWordError:
            if other.operator != "name" or other.text in self._names.definitions:
                raise
            raise _never_has(subject, other, values) from None
        if other.operands or other.operator in ("name", "step"):
            return other
        return self._constant(subject, other, values)

    def _constant(self, subject: Formula, leaf: Formula, values: EnumValues) -> Formula:
        """The value of `subject` that `leaf` spells, which may be a number, as in [P, R, 1, 2]."""
        if subject.operator != "name" and leaf.operator == "number":
            return leaf
        known = self._signals.distinct(subject.text) if subject.operator == "name" else values
        numbers = (exact(value) for value in known if not isinstance(value, bool))
        if leaf.operator == "number" and Fraction(leaf.text) in numbers:
            return leaf
        spellings = {spell(value): value for value in known} | {value: value for value in values}
        fitting = (
            [leaf.text]
            if leaf.text in spellings
            else _case_insensitive_matches(leaf.text, spellings)
        )
        if len(fitting) != 1:
            raise _never_has(subject, leaf, spellings)
        if fitting[0] in values:
            return self._as_value_in_any_case(leaf, fitting[0], values)
        is_boolean = isinstance(spellings[fitting[0]], bool)
        return _resolved(leaf, fitting[0] if is_boolean else "number", fitting[0])


def _resolved(leaf: Formula, operator: str, text: str) -> Formula:
    unresolved = leaf.unresolved_leaf or (leaf.operator, leaf.text)
    return replace(leaf, operator=operator, text=text, unresolved_leaf=unresolved)


def _spelt(meaning: Formula, spelling: Spelling) -> Formula:
    return replace(meaning, spellings=(*meaning.spellings, spelling))


def _case_insensitive_matches(word: str, known: Iterable[str]) -> list[str]:
    return [each for each in dict.fromkeys(known) if each.casefold() == word.casefold()]


def _never_has(subject: Formula, leaf: Formula, values: Iterable[str]) -> ExpressionError:
    owner = f"'{subject.text}'" if subject.text else "the definition"
    hint = suggest(leaf.text, list(values))
    return ExpressionError(f"{owner} never has the value '{leaf.text}'; {hint}")
