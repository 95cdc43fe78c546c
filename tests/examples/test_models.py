"""The example models: their physics, their stored states, and the properties in their configs."""

import random
from dataclasses import replace
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support.drivers import run_afresh

from slfvflow.campaign.commands import FREE, LOAD, RUN, STORE
from slfvflow.config.document import Document
from slfvflow.config.stage_settings import PropertySettings
from slfvflow.config.study import Study
from slfvflow.models.drivers.fmu.build import build_fmu
from slfvflow.models.model import Model, ModelError
from slfvflow.models.processes.host import Host
from slfvflow.models.simulator import simulator_on
from slfvflow.properties.monitor import Monitor
from slfvflow.scenarios.constraints.compiler import compile_file
from slfvflow.scenarios.generator import Generator

EXAMPLES = Path(__file__).parents[2] / "examples"
STUDIES = ["fuel-control", "buck-converter", "lunar-module"]


class Example:
    """A study with its model running, and state 0 stored at the start."""

    def __init__(self, config, scratch):
        self.study = Document.read(config).validate(Study)
        self.inputs, automaton = compile_file(
            self.study.scenarios.generator, self.study.scenarios.quantum
        )
        self.generator = Generator(self.inputs, automaton, self.study.scenarios.horizon)
        config, scenarios = self.study.simulator, self.study.scenarios
        built = config.fmu and scratch / "model.fmu"
        if built:
            build_fmu(config.fmu, built)
        self.host = Host(Model(config, self.inputs, scenarios.quantum, scenarios.horizon, built))
        self.simulator = simulator_on(self.host, "native")
        self.simulator.execute([(STORE, 0, 0), (RUN, 0, 1)])
        _, initial, self.grid, *_ = self.host.started
        signals = self.inputs, self.host.outputs, initial
        self.monitor = Monitor(
            PropertySettings.of(self.study), *signals, self.grid, scenarios.horizon
        )

    def check(self, codes, samples):
        return [np.array(each) for each in self.monitor.judge_from_start(codes, samples)[:2]]

    def scenarios(self, count):
        indices = random.Random(1).sample(range(self.generator.count), count)
        return [self.generator.scenario(index) for index in indices]

    def simulate(self, codes):
        return self.simulator.execute([(LOAD, 0, 0), *runs(codes)])

    def play(self, *stretches):
        """Each output by sample. A stretch is (steps, the inputs that differ from their first)."""
        codes = []
        for steps, changes in stretches:
            values = tuple((self.inputs.assignment(0) | changes).values())
            codes += [self.inputs.values.index(values)] * steps
        return dict(zip(self.host.outputs, self.simulate(codes).T, strict=True))


def runs(codes):
    return [(RUN, int(code), 1) for code in codes]


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    started = []

    @cache
    def start(name, config="config.yaml"):
        started.append(Example(EXAMPLES / name / config, tmp_path_factory.mktemp(name)))
        return started[-1]

    yield start
    for running in started:
        running.host.close()


@pytest.mark.parametrize("name", STUDIES)
def test_properties_hold_with_a_margin(example, name):
    study = example(name)
    assert study.study.name == name
    for codes in study.scenarios(60):
        robustness, holds = study.check(codes, study.simulate(codes))
        assert holds.all()
        assert (robustness > 0.02).all()


@pytest.mark.parametrize("name", STUDIES)
def test_every_property_can_fail(example, name):
    study = example(name)
    [codes] = study.scenarios(1)
    samples = study.simulate(codes)
    halved, trebled = (study.check(codes, samples * scale)[1] for scale in (0.5, 3))
    assert not (halved & trebled).any()


@pytest.mark.parametrize("name", STUDIES)
def test_a_loaded_state_continues_bit_for_bit(example, name):
    study = example(name)
    for cut, (codes, detour) in enumerate(pairwise(study.scenarios(25)), start=3):
        study.simulate(codes[:cut])
        study.simulator.execute([(STORE, 1, 0), *runs(detour[cut:])])
        resumed = study.simulator.execute([(LOAD, 1, 0), (FREE, 1, 0), *runs(codes[cut:])])
        assert_array_equal(resumed, study.simulate(codes)[cut * study.grid.samples_a_step :])


@pytest.mark.parametrize("sensor", ["throttle", "speed", "ego", "map"])
def test_the_engine_runs_rich_only_while_a_sensor_is_broken(example, sensor):
    stretches = (15, {}), (1, {"event": sensor}), (9, {}), (1, {"event": "repair"}), (9, {})
    ratio = example("fuel-control").play(*stretches)["ratio"]
    assert ratio[10:15] == pytest.approx(14.6, abs=0.05)
    assert ratio[17:25].mean() == pytest.approx(11.68, abs=0.3)
    assert ratio[30:] == pytest.approx(14.6, abs=0.05)


def test_the_engine_keeps_a_margin_under_faults_with_hardly_a_pause(example):
    # The tightest scenario of the study: each brief return to feedback winds up the trim.
    study = example("fuel-control")
    events = {18: "map", 33: "repair", 34: "map", 50: "repair", 51: "speed", 58: "repair"}
    values = [(events.get(step, "none"),) for step in range(60)]
    codes = np.array(list(map(study.inputs.values.index, values)), np.int32)
    assert (study.check(codes, study.simulate(codes))[0] > 0.1).all()


def test_two_broken_sensors_cut_the_fuel(example):
    outputs = example("fuel-control").play((1, {"event": "map"}), (1, {"event": "speed"}))
    assert (outputs["least_fuel"] > 0).tolist() == [True, False]


def test_the_seeded_bug_shows_only_when_another_sensor_breaks_just_after_a_repair(example):
    study = example("fuel-control", "seeded-bug.yaml")
    failures = 0
    for codes in study.scenarios(300):
        events = [study.inputs.assignment(code)["event"] for code in codes]
        happenings = [(step, event) for step, event in enumerate(events) if event != "none"]
        exposed = any(
            event == "repair" and events[step + 1 : step + 2] not in ([], ["none"], [repaired])
            for (_, repaired), (step, event) in pairwise(happenings)
        )
        assert study.check(codes, study.simulate(codes))[1].all() != exposed
        failures += exposed
    assert 0 < failures < 100


@pytest.mark.parametrize(("supply", "load"), [(0, 0), (-10, -10), (10, -10), (10, 10)])
def test_the_converter_settles_where_its_averaged_equations_say(example, supply, load):
    changes = (3, {"voltage_change": supply}), (3, {"load_change": load})
    outputs = example("buck-converter").play(*changes, (20, {}))
    volts, amperes = 24 * (1 + 0.03 * supply), 12 / (10 * (1 + 0.03 * load))
    duty = (12 + 0.52 * amperes) / (volts - 0.2 * amperes)
    ripple = (12 + 0.52 * amperes) * (1 - duty) * 20e-6 / 2.65e-3
    assert outputs["v_out"][-1] == pytest.approx(12, abs=1e-3)
    assert outputs["duty"][-1] == pytest.approx(duty, abs=1e-4)
    assert outputs["i_l"][-1] == pytest.approx(amperes - ripple / 2, abs=1e-3)


def test_the_converter_gives_the_same_at_any_communication_step(example):
    study = example("buck-converter")
    [codes] = study.scenarios(1)
    config = study.study.simulator.model_copy(update={"communication_step": 0.01})
    coarse = run_afresh(replace(study.host.model, config=config), codes)[1].samples
    assert_array_equal(study.simulate(codes)[19::20], coarse)


def test_the_converter_refuses_a_load_of_nothing(example):
    with pytest.raises(ModelError, match="a load of zero or less"):
        example("buck-converter").play((10, {"load_change": -10}))


@pytest.mark.parametrize("axis", ["yaw", "pitch", "roll"])
def test_the_module_turns_about_the_requested_axis_alone(example, axis):
    outputs = example("lunar-module").play((1, {axis: 1}), (20, {}))
    for other in ("yaw", "pitch", "roll"):
        error = outputs[f"{other}_error"]
        assert -1.6 < error[0] < -1 if other == axis else abs(error[0]) < 0.2
        assert abs(error[4:]).max() < 0.5


def test_losing_jet_14_slows_a_turn(example):
    module = example("lunar-module")
    whole, lamed = (module.play((1, {"pitch": 1, "jet14_ok": ok})) for ok in (True, False))
    assert lamed["pitch_error"] < whole["pitch_error"] - 0.05


@pytest.mark.parametrize(("jet", "axis"), [(14, "pitch"), (15, "yaw")])
def test_only_a_working_jet_fires_by_hand(example, jet, axis):
    def error(used, ok):
        changes = {f"jet{jet}_used": used, f"jet{jet}_ok": ok}
        return example("lunar-module").play((1, changes))[f"{axis}_error"]

    assert np.all(error(used=True, ok=True) > error(used=False, ok=True) + 0.05)
    assert error(used=True, ok=False) == error(used=False, ok=False)
