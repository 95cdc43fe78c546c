"""A campaign as text, one command a line."""

import json
import re
from collections.abc import Iterator

import polars as pl

from slfvflow.campaign.commands import NAMES, OUTPUT, RUN
from slfvflow.campaign.file import Campaign
from slfvflow.scenarios.inputs import spell


def campaign_lines(campaign: Campaign) -> Iterator[str]:
    assignments = {
        code: " ".join(
            f"{_word(name)}={_word(spell(value))}"
            for name, value in zip(campaign.input_names, values, strict=True)
        )
        for code, values in campaign.input_values.items()
    }
    labels = campaign.labels
    names = labels.to_list() if isinstance(labels, pl.Series) else None
    yield f"# {campaign.count} scenarios"
    for opcode, operand, steps in campaign.commands():
        if opcode == RUN:
            yield f"RUN {steps} {assignments[operand]}"
        elif opcode == OUTPUT:
            for label in names[operand] if names else [labels[operand]]:
                yield f"OUTPUT {_word(str(label))}"
        else:
            yield f"{NAMES[opcode]} {operand}"


def _word(text: str) -> str:
    """Quote what could be taken for two words, a comment or another line."""
    plain = text.isprintable() and re.fullmatch(r'[^\s#="]+', text)
    return text if plain else json.dumps(text, ensure_ascii=not text.isprintable())
