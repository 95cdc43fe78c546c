from types import SimpleNamespace

import pytest

from slfvflow.models.drivers.timing import fmu_grid
from slfvflow.support.errors import UserError


def grid(quantum=1.0, declared=None, internal=None, step=None, period=None, horizon=10):
    setup = SimpleNamespace(
        label="a.fmu",
        quantum=quantum,
        horizon=horizon,
        communication_step=step,
        sample_period=period,
        start_time=None,
    )
    found = fmu_grid(setup, declared, internal, start=0.0, outputs=1)
    return found.step, found.step_origin, found.period, found.period_origin


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({}, (1, "quantum", 1, "step")),
        ({"declared": 0.01}, (0.01, "declared", 0.01, "step")),
        ({"declared": 0.3}, (0.25, "declared", 0.25, "step")),
        ({"declared": 5}, (1, "declared", 1, "step")),
        ({"quantum": 0.3, "declared": 0.11}, (0.1, "declared", 0.1, "step")),
        ({"internal": 0.1}, (0.1, "internal", 0.1, "step")),
        ({"declared": 0.3, "internal": 0.1}, (0.2, "declared", 0.2, "step")),
        ({"declared": 0.01, "internal": 0.1}, (0.1, "internal", 0.1, "step")),
        ({"declared": 0.01, "step": 0.5}, (0.5, "config", 0.5, "step")),
        ({"declared": 0.2, "period": 0.5}, (1 / 6, "declared", 0.5, "config")),
        ({"period": 0.1}, (0.1, "period", 0.1, "config")),
        ({"declared": 1e-6, "horizon": 30}, (1e-6, "declared", 4e-6, "limit")),
    ],
    ids=str,
)
def test_the_step_and_the_sample_period(given, expected):
    assert grid(**given) == expected


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"step": 0.2, "period": 0.5}, "0.2 should divide simulator.sample_period"),
        ({"step": 0.25, "internal": 0.1}, "make simulator.communication_step a multiple of 0.1"),
        ({"declared": 1e-9}, "more than 1,000,000 calls"),
        ({"period": 1e-6, "horizon": 100}, "limit of 10,000,000 samples"),
    ],
    ids=str,
)
def test_times_that_do_not_fit_are_refused(given, message):
    with pytest.raises(UserError, match=message):
        grid(**given)
