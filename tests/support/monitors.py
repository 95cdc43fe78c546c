"""A monitor for the tests of properties."""

from slfvflow.config.stage_settings import PropertySettings
from slfvflow.properties.monitor import Monitor
from slfvflow.support.grid import Grid


def monitor_of(
    properties, outputs, inputs, quantum=1.0, period=None, initial=(), horizon=100, **more
):
    settings = PropertySettings(properties=properties, **more)
    grid = Grid(quantum, period or quantum)
    return Monitor(settings, inputs, outputs, dict(initial), grid, horizon)
