"""The checker must agree with a plain interpreter, on right campaigns and on spoilt ones."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.campaigns import OUTPUT, RUN, commands_of, ordered_sets, play, slice_of, suffixes_of

from slfvflow.campaign.checker import check_campaign, find_fault
from slfvflow.campaign.commands import Block
from slfvflow.campaign.file import Campaign, write_campaign
from slfvflow.config.campaign_keys import CampaignsConfig
from slfvflow.planning.planner import plan
from slfvflow.scenarios.inputs import InputSpace
from slfvflow.support.errors import UserError


def block_of(commands):
    def operands(wanted, field):
        return np.array([command[field] for command in commands if wanted(command[0])], np.int32)

    return Block(
        np.array([command[0] for command in commands], np.uint8),
        operands(lambda opcode: opcode == RUN, 1),
        operands(lambda opcode: opcode == RUN, 2),
        operands(lambda opcode: RUN < opcode < OUTPUT, 1),
        operands(lambda opcode: opcode == OUTPUT, 1),
    )


def is_right(commands, scenarios, order, memory):
    try:
        played = play(commands)
    except KeyError:
        return False
    ends = [play([*commands[:n], (OUTPUT, 0, 0)]).outputs[-1][1] for n in range(len(commands) + 1)]
    on_the_way = all(any(scenario[: len(end)] == end for scenario in scenarios) for end in ends)
    in_order = played.outputs == [(rank, scenarios[rank]) for rank in order]
    ids_small = all(state <= len(scenarios) for op, state, _ in commands if RUN < op < OUTPUT)
    return on_the_way and in_order and ids_small and played.peak <= memory


@settings(max_examples=500)
@given(ordered_sets(most=10), st.integers(1, 4), st.data())
def test_the_checker_accepts_exactly_the_right_campaigns(case, memory, data):
    scenarios, order = case
    suffixes = suffixes_of(scenarios)
    commands = commands_of(plan(suffixes, order, CampaignsConfig(memory=memory)))
    assert find_fault([block_of(commands)], suffixes, order, memory) is None

    any_command = st.tuples(st.integers(0, 4), st.integers(0, 2), st.integers(1, 3))
    start = data.draw(st.integers(0, len(commands)))
    commands[start : start + data.draw(st.integers(0, 1))] = data.draw(
        st.lists(any_command, max_size=1)
    )
    memory -= data.draw(st.integers(0, 1))
    blocks = [block_of(commands[:3]), block_of(commands[3:])]
    fault = find_fault(blocks, suffixes, order, memory)
    assert (fault is None) == is_right(commands, scenarios, order, memory)


@pytest.mark.parametrize(
    "change",
    [{"labels": range(1, 3)}, {"inputs": InputSpace(("u",), ((0,), (5,), (2,)))}],
)
def test_a_campaign_for_other_scenarios_is_refused_by_name(tmp_path, change):
    scenarios, order = slice_of([(0, 1), (0, 2)]), np.arange(2, dtype=np.int32)
    path = tmp_path / "00007.zst"
    write_campaign(path, scenarios, plan(scenarios.suffixes, order, CampaignsConfig()))
    check_campaign(Campaign(path), scenarios, order, 1)
    with pytest.raises(UserError, match=r"00007\.zst: .* other scenarios"):
        check_campaign(Campaign(path), replace(scenarios, **change), order, 1)
