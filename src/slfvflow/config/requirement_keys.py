"""The keys of one entry under `properties`."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, WrapSerializer

from slfvflow.config.document import Section

CaveatKind = Literal[
    "premise",
    "window",
    "vacuous",
    "warning",
    "values",
    "step",
    "samples",
    "snapshots",
    "inherited",
    "units",
]

_LONGEST_DESCRIPTION = 10_000


def _as_list(kinds: Any) -> Any:
    return [kinds] if isinstance(kinds, str) else kinds


class Requirement(Section):
    """A property, with what it means to a reader."""

    formula: str
    """What must hold in every scenario."""
    description: Annotated[
        str, Field(max_length=_LONGEST_DESCRIPTION), AfterValidator(str.strip)
    ] = ""
    """The requirement in words, for the summary, the report and the JUnit file."""
    accept: Annotated[
        list[CaveatKind],
        BeforeValidator(_as_list, json_schema_input_type=list[CaveatKind] | CaveatKind),
    ] = []
    """Kinds of caveat that are still shown, but do not spoil a strict pass."""


def _as_mapping(written: Any) -> Any:
    if isinstance(written, str):
        return {"formula": written}
    if not isinstance(written, dict | Requirement):
        raise ValueError(f"should be a formula, or a mapping that has one, not {written!r:.60}")
    return written


def _as_written(requirement: Requirement, as_mapping: Any) -> Any:
    is_only_a_formula = not (requirement.description or requirement.accept)
    return requirement.formula if is_only_a_formula else as_mapping(requirement)


RequirementOrFormula = Annotated[
    Requirement,
    BeforeValidator(_as_mapping, json_schema_input_type=str | Requirement),
    WrapSerializer(_as_written),
]
