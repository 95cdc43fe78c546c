"""A value reaches an FMU as it was written, or the run says why not."""

import re

import pytest
from support.drivers import refusal, run_afresh, simulating
from support.shelves import U, Y, shelf, shelf_sources, variable
from support.studies import Folder

from slfvflow.campaign.commands import RUN
from slfvflow.scenarios.inputs import InputSpace
from slfvflow.support.errors import UserError

ECHO = "real[1][0] = real[0][0]"
every_kind = pytest.mark.parametrize(
    ("version", "kind"), [(v, k) for v in (2, 3) for k in ("CoSimulation", "ModelExchange")]
)


def settings(name, *values):
    return InputSpace((name, "u"), tuple((value, 1) for value in values), (name,))


def first_sample(model):
    return run_afresh(model, [0])[1].samples[0].tolist()


@every_kind
def test_a_start_value_that_initialisation_overwrites_is_refused_in_any_setting(
    tmp_path, version, kind
):
    guess = variable("T", 1, "output", initial="approx", start="300")
    start = "if (real[1][0] > 350) real[1][0] = 350"
    model = shelf(tmp_path, [U, guess], version=version, kind=kind, start=start)
    with simulating(model(inputs=settings("T", 280, 400))) as simulator:
        assert simulator.execute([(RUN, 0, 1)])[-1].tolist() == [280]
        held = "'T' was set to 400, but after initialisation the FMU holds 350. .* only a guess"
        with pytest.raises(UserError, match=held):
            simulator.restart(1)


@pytest.fixture(scope="module")
def meddler(tmp_path_factory):
    """It changes some values of each type as it is initialised."""
    variables = [
        *(U, Y, variable("count", 2, "parameter", "Int64")),
        variable("on", 3, "parameter", "Boolean", start="false"),
        variable("name", 4, "parameter", "String", '<Start value=""/>', start=None),
        variable("k", 5, "parameter", inside='<Dimension start="2"/>'),
        variable("n", 6, "structuralParameter", "UInt64"),
        variable("single", 7, "parameter", "Float32"),
        variable("byte", 8, "parameter", "UInt8", max="100"),
        variable("wide", 9, "parameter"),
    ]
    start = (
        "whole[2][0] &= ~1; whole[3][0] = 0; real[5][1] = 0; whole[6][0] %= 4; real[0][0] = 0; "
        "real[9][0] = (float)real[9][0]; real[1][0] = whole[2][0] % 1000"
    )
    return shelf(tmp_path_factory.mktemp("fmu"), variables, defaults="size[5] = 2", start=start)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"count": 2**60 + 1}, f"set to {2**60 + 1}, but .* holds {2**60}"),
        ({"on": "yes"}, "'on' was set to true, but .* holds false"),
        ({"name": "longer than its room"}, "but .* holds 'longer than its'"),
        ({"k": [1, 2]}, r"'k\[2\]' was set to 2, but .* holds 0"),
        ({"n": 5}, "'n' was set to 5, but .* holds 1"),
        ({"wide": 2**24 + 1}, "holds 16777216"),
        ({"single": 1e39}, "a number that Float32 can hold"),
        ({"single": 1e-50}, "a number that Float32 can hold"),
        ({"single": 2**24 + 1}, "a number that Float32 can hold"),
        ({"wide": 2**53 + 1}, "a number that Float64 can hold"),
        ({"byte": 256}, "a whole number that fits UInt8"),
        ({"byte": 1.5}, "a whole number that fits UInt8"),
        ({"count": float(2**60)}, "with no point or exponent"),
        ({"name": "a\0b"}, "cannot hold a null character"),
    ],
)
def test_a_parameter_of_any_type_that_does_not_arrive_is_refused(meddler, parameters, message):
    assert re.search(message, refusal(meddler(parameters=parameters)))


def test_a_first_input_is_read_back_too(meddler):
    model = meddler(
        inputs=InputSpace(("u",), ((3,),)), initialize="first_input", parameters={"wide": 1}
    )
    assert "'u' was set to 3, but after initialisation the FMU holds 0" in refusal(model)


def test_values_that_arrive_are_accepted_and_lost_digits_are_told(meddler):
    parameters = {"count": 2**60 + 2, "name": "ok", "single": 0.1, "wide": 0.1, "k": [1, 0]}
    started, _ = run_afresh(meddler(parameters=parameters), [0])
    assert (started.initial, started.notes) == ({"y": (2**60 + 2) % 1000}, ())
    assert "'single' is a Float32, of about 7 digits: 0.1 went in as 0.100000001." in (
        started.units.conversions
    )
    parameters = {"count": 1.7e18, "single": 0.123456789012, "byte": 200}
    assert run_afresh(meddler(parameters=parameters), [0])[0].notes == (
        "'single' is a Float32, so 0.123456789012 is rounded to 0.123456791",
        "'byte' is set to 200, above the FMU's max of 100",
    )


@every_kind
def test_an_input_that_is_clamped_later_is_refused_by_both_loops(tmp_path, version, kind):
    clamp = "if (real[0][0] > 5) real[0][0] = 5"
    model = shelf(tmp_path, version=version, kind=kind, set=clamp, step=ECHO)
    for fast_path in False, True:
        with simulating(model(), fast_path=fast_path) as simulator:
            assert simulator.execute([(RUN, 5, 1)])[-1].tolist() == [5]
            with pytest.raises(UserError, match="set to 7, but after a step the FMU holds 5"):
                simulator.execute([(RUN, 1, 1), (RUN, 7, 1)])
    with pytest.raises(UserError, match="after a step the FMU holds 5"):
        run_afresh(model(inputs=InputSpace(("u",), ((0,), (7,)), ramps=("u",))), [0, 1])


@every_kind
def test_a_parameter_that_the_first_step_overwrites_is_refused(tmp_path, version, kind):
    variables = [U, Y, variable("k", 2, "parameter")]
    model = shelf(tmp_path, variables, version=version, kind=kind, step="real[2][0] = 1")
    assert "'k' was set to 4, but after a step" in refusal(model(parameters={"k": 4}))


@every_kind
def test_an_input_that_is_clamped_in_only_one_state_is_refused(tmp_path, version, kind):
    """The same value arrives in the steps before that state, and after it."""
    count = variable("n", 2, "input", "Int32")
    clamp = "real[1][0] += 1; if (whole[2][0] && real[1][0] > 20 && !real[3][0]++) real[0][0] = 0"
    model = shelf(tmp_path, [U, Y, count], version=version, kind=kind, step=clamp)
    inputs = InputSpace(("u", "n"), ((7, 0), (7, 1)))
    for fast_path in False, True:
        with simulating(model(inputs=inputs), fast_path=fast_path) as simulator:
            simulator.execute([(RUN, 1, 1), (RUN, 0, 1)])
            with pytest.raises(UserError, match="set to 7, but after a step the FMU holds 0"):
                simulator.execute([(RUN, 1, 30)])


def test_an_input_that_the_fmu_rounds_is_accepted_in_every_step(tmp_path):
    model = shelf(tmp_path, step=f"real[0][0] = (float)real[0][0]; {ECHO}")
    inputs = InputSpace(("u",), ((0.1,), (0.2,)))
    for fast_path in False, True:
        with simulating(model(inputs=inputs), fast_path=fast_path) as simulator:
            for _ in range(2):
                samples = simulator.execute([(RUN, 0, 2), (RUN, 1, 2)])
                assert samples[-1].tolist() == [pytest.approx(0.2)]


def test_an_fmu_that_fails_when_asked_for_an_input_still_runs_with_a_warning(tmp_path):
    fail = "if (r == 0) { s.broken = true; return FAILED; }"
    _, trace = run_afresh(shelf(tmp_path, get=fail, step=ECHO)(), [3])
    assert trace.samples.tolist() == [[3], [3]]
    assert "does not give back 'u'" in trace.warnings[0]


def test_a_pass_on_values_that_cannot_be_read_back_has_a_caveat(tmp_path):
    variables = [U, Y, variable("k", 2, "parameter")]
    shelf_sources(tmp_path / "fmu", variables, get="if (r == 2) return FAILED", step=ECHO)
    study = Folder(
        tmp_path,
        strict=True,
        scenarios={"horizon": 1},
        simulator={"python": None, "fmu": "fmu", "parameters": {"k": 10}},
        properties={"bounded": "always(y < 5)"},
    ).write({"scenarios.yaml": "inputs: {u: [0, 1]}"})
    verdict = study.run_stages()
    (caveat,) = verdict["caveats"]
    assert verdict["verdict"] == "inconclusive" and "does not give back 'k'" in caveat["text"]


def test_an_fmu_that_answers_every_question_with_its_output_runs_with_a_warning(tmp_path):
    _, trace = run_afresh(shelf(tmp_path, get="v[0] = 0; return OK")(), [3])
    assert trace.cause is None and "does not give back 'u'" in trace.warnings[0]


@pytest.mark.parametrize(
    ("start", "warning"),
    [("", "answers every request with an output"), ("real[1][0] = 9", "give back 'k', 'u'")],
)
def test_an_output_given_for_an_input_is_never_taken_in_silence(tmp_path, start, warning):
    variables = [U, Y, variable("k", 2, "parameter")]
    model = shelf(tmp_path, variables, get="r = 1", start=start, step="real[1][0] += 1")
    _, trace = run_afresh(model(parameters={"k": 0}), [7])
    assert trace.cause is None and warning in trace.warnings[0]


@pytest.fixture(scope="module")
def gearbox(tmp_path_factory):
    """Its items are named by numbers other than their own."""
    items = "".join(f'<Item name="{name}" value="{n}"/>' for n, name in enumerate("R12", 1))
    types = (
        f'<TypeDefinitions><EnumerationType name="G">{items}</EnumerationType></TypeDefinitions>'
    )
    gear = {"declaredType": "G", "start": "2"}
    variables = [
        *(variable("u", 0, "input", "Enumeration", **gear), Y),
        variable("gears", 2, "parameter", "Enumeration", '<Dimension start="2"/>', **gear),
        variable("label", 3, "parameter", "String", '<Start value=""/>', start=None),
    ]
    script = {
        "defaults": "whole[0][0] = size[2] = 2",
        "step": "real[1][0] = 10 * whole[0][0] + whole[2][1]",
    }
    return shelf(tmp_path_factory.mktemp("fmu"), variables, units=types, **script)


def test_the_start_of_an_enumeration_is_a_number_and_never_a_name(gearbox):
    model = gearbox(inputs=InputSpace(("u",), (("R",),)), parameters={"gears[1]": "R"})
    started, trace = run_afresh(model, [0])
    assert trace.samples[0].tolist() == [12] and not trace.warnings and not started.notes


def test_a_number_that_is_taken_as_a_name_or_as_text_is_told(gearbox):
    model = gearbox(inputs=InputSpace(("u",), ((2,),)), parameters={"label": 1.10})
    as_text, as_name = run_afresh(model, [0])[0].notes
    assert "'label' is a String, so 1.1 goes in as the text '1.1'" in as_text
    assert "it is taken as the name, so the FMU gets 3" in as_name


def test_an_input_that_nothing_sets_is_told(tmp_path):
    load = variable("load", 2, "input", inside='<Alias name="shaft.load"/>')
    model = shelf(tmp_path, [U, Y, load])
    (note,) = run_afresh(model(), [0])[0].notes
    assert "nothing sets the FMU's input 'load', so the start value holds" in note
    assert not run_afresh(model(parameters={"shaft.load": 0}), [0])[0].notes


@pytest.mark.parametrize("version", [2, 3])
def test_two_names_of_one_variable_are_refused(tmp_path, version):
    variables = [variable("u", 0, "input", inside='<Alias name="gain.u"/>'), Y]
    variables += [variable("k", 2, "parameter", inside='<Alias name="gain.k"/>')]
    if version == 2:
        variables += [variable("gain.u", 0, "input"), variable("gain.k", 2, "parameter")]
        variables += [variable("count", 0, "parameter", "Int32")]
    model = shelf(tmp_path, variables, version=version, step=ECHO)
    for config in [
        {"inputs": InputSpace(("u", "gain.u"), ((1, 1),))},
        {"parameters": {"k": 1, "gain.k": 2}},
        {"parameters": {"k": 1}, "inputs": settings("gain.k", 1)},
        {"parameters": {"gain.u": 1}},
    ]:
        assert re.search("'(gain.)?[uk]' and '(gain.)?[uk]' set the same", refusal(model(**config)))
    other_type = {"count": 1} if version == 2 else {}
    assert first_sample(model(parameters={"u": 5} | other_type)) == [0]


@pytest.fixture(scope="module")
def arrays(tmp_path_factory):
    starts = "".join(f'<Start value="{word}"/>' for word in ("idle", "run", "run on"))
    sized = '<Dimension valueReference="3"/>'
    variables = [
        *(U, variable("y", 1, "output", inside=sized)),
        variable("pump", 2, "parameter", "String", f'<Dimension start="3"/>{starts}', start=None),
        variable("n", 3, "structuralParameter", "UInt64", '<Alias name="cells"/>', start="3"),
        variable("k", 4, "parameter", inside=sized, start="1 5 9"),
        variable("even", 5, "parameter", inside=sized, start="7"),
    ]
    return shelf(
        tmp_path_factory.mktemp("fmu"),
        variables,
        defaults="size[1] = size[2] = size[4] = size[5] = whole[3][0] = 3",
        set="size[1] = size[4] = size[5] = whole[3][0]",
        step="for (int i = 0; i < 3; i++) "
        "real[1][i] = strlen(text[2][i]) + real[4][i] + real[5][i]",
    )


@pytest.mark.parametrize(
    ("config", "sample"),
    [
        ({"parameters": {"pump[1]": "a"}}, [1, 3, 6]),
        ({"parameters": {"k[2]": 2}}, [1, 2, 9]),
        ({"parameters": {"cells": 2, "k": [2, 3]}}, [2, 3]),
        ({"parameters": {"n": 2, "k[1]": 2, "k[2]": 3}}, [2, 3]),
        ({"parameters": {"n": 2, "even[1]": 2}}, [2, 7]),
        ({"parameters": {"n": 2, "k": [2, 3]}, "inputs": settings("k[1]", 8)}, [8, 3]),
    ],
)
def test_elements_keep_their_neighbours(arrays, config, sample):
    assert first_sample(arrays(**config)) == sample


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"parameters": {"n": 2, "k[1]": 2}}, "give the whole of 'k'"),
        ({"parameters": {"cells": 4}, "inputs": settings("k[1]", 8)}, "give the whole of 'k'"),
        ({"parameters": {"k": [1, 2, 3], "k[1]": 2}}, "set the same variable"),
        ({"parameters": {"k[1]": 2}, "inputs": settings("k", "1 2 3")}, "set the same variable"),
        ({"parameters": {"n": "many"}}, "'n' is a whole number"),
        ({"parameters": {"n": 10**9}}, "more than the limit of 1,000,000 elements"),
    ],
)
def test_no_element_is_invented_or_overwritten(arrays, config, message):
    assert message in refusal(arrays(**config))


@pytest.mark.parametrize("kind", ["CoSimulation", "ModelExchange"])
def test_an_input_clock_is_refused(tmp_path, kind):
    clock = variable("tick", 2, "input", "Clock", start=None, intervalVariability="triggered")
    with pytest.raises(UserError, match="has the input clock 'tick', which would never tick"):
        shelf(tmp_path, [U, Y, clock], kind=kind)


def test_a_string_input_is_read_back_after_every_step(tmp_path):
    word = variable("word", 2, "input", "String", '<Start value=""/>', start=None)
    fmu = shelf(tmp_path, [Y, word], step="if (++real[1][0] > 2) text[2][0][0] = 'x'")
    model = fmu(inputs=InputSpace(("word",), (("go",),)))
    for fast_path in False, True:
        refused = pytest.raises(UserError, match="after a step the FMU holds 'xo'")
        with simulating(model, fast_path=fast_path) as simulator, refused:
            simulator.execute([(RUN, 0, 4)])


def test_a_parameter_that_setting_up_the_experiment_resets_is_refused(tmp_path):
    variables = [U, Y, variable("k", 2, "parameter")]
    fmu = shelf(tmp_path, variables, version=2, set_up="real[2][0] = 1")
    assert "'k' was set to 5, but after initialisation" in refusal(fmu(parameters={"k": 5}))
