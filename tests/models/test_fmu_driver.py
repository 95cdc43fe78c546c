import zipfile

import pytest
from support.drivers import QUANTUM, assert_follows_commands, fmu_sources, model_of, scenarios

from slfvflow.campaign.commands import RUN, STORE
from slfvflow.models.drivers.fmu_build import build_fmu
from slfvflow.models.model import ModelError
from slfvflow.models.simulator import Simulator
from slfvflow.models.validation import check_model
from slfvflow.scenarios.inputs import InputSpace
from slfvflow.support.errors import UserError

ERROR, STOP, CRASH, FORGET, BAD_START = range(1, 6)
both = pytest.mark.parametrize("version", [2, 3])


@pytest.fixture(scope="module")
def fmus(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fmus")
    for version in (2, 3):
        build_fmu(fmu_sources(version, folder / str(version)), folder / f"{version}.fmu")
    return {version: folder / f"{version}.fmu" for version in (2, 3)}


def altered(fmu, target, old="", new="", without="none"):
    with zipfile.ZipFile(fmu) as source, zipfile.ZipFile(target, "w") as copy:
        for name in source.namelist():
            data = source.read(name)
            if name.endswith(".xml"):
                data = data.replace(old.encode(), new.encode())
            copy.writestr(name.replace(without, "win64"), data)
    return target


def row_after(history):
    x = sum(history) * QUANTUM
    return [x, float(x > 1), len(history) * QUANTUM]


@pytest.mark.parametrize(("version", "kind"), [(2, "native"), (3, "native"), (2, "fork")])
def test_an_fmu_follows_random_commands(fmus, version, kind):
    with Simulator(model_of(fmu=fmus[version]), kind) as simulator:
        assert simulator.outputs == ("x", "high", "end")
        assert_follows_commands(simulator, row_after)


@both
def test_every_type_of_input_reaches_the_fmu(fmus, version):
    names = ("count", "enable", "mode", "label", "gain", "u", "second")
    model = model_of(
        fmu=fmus[version],
        inputs=InputSpace(
            names, ((7, "on", "fast", "abc", 4, 1, 5), (-1.0, False, 1, "", 0, 1, 6))
        ),
        mapping={"second": "vector[2]"},
        parameters={"offset": 2, "x": 100, "vector[3]": 9},
        outputs={"calls": "solver.calls", "echo": "echo", "x": "x", "y": "doubled"},
        communication_step=0.125,
    )
    with Simulator(model, "native") as simulator:
        assert simulator.outputs == ("calls", "echo", "x", "y[1]", "y[2]", "y[3]")
        assert simulator.execute([(RUN, 0, 1), (RUN, 1, 1)]).tolist() == [
            [4, 7123, 103, 20, 10, 18],
            [8, -990, 104, 20, 12, 18],
        ]


def test_a_structural_parameter_resizes_arrays(fmus):
    model = model_of(
        fmu=fmus[3],
        inputs=InputSpace(("vector",), (("1 2.5",),)),
        parameters={"size": 2},
        outputs=["doubled"],
    )
    with Simulator(model, "native") as simulator:
        assert simulator.execute([(RUN, 0, 1)]).tolist() == [[2, 5]]


@both
@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (ERROR, "^the FMU returned error when stepping from 1 s: overflow at u = 3$"),
        (STOP, "^the FMU asked to stop the simulation$"),
    ],
)
def test_a_failure_quotes_the_fmu_and_spoils_its_states(fmus, version, fault, cause):
    with Simulator(model_of(fmu=fmus[version], parameters={"fault": fault}), "native") as simulator:
        with pytest.raises(ModelError, match=cause) as failure:
            simulator.execute([(STORE, 0, 0), (RUN, 1, 2), (RUN, 3, 1)])
        assert (failure.value.command, simulator.held) == (2, set())
        simulator.restart()
        assert simulator.execute([(RUN, 1, 1)]).tolist() == [row_after([1])]


def test_the_check_rejects_states_that_are_claimed_but_wrong(fmus):
    model = model_of(fmu=fmus[2], parameters={"fault": FORGET}, check={"scenarios": 8})
    result = check_model(model, scenarios(), seed=1)
    assert result.trusted == ["fork", "replay"]
    assert "'x' was" in result.findings["native"]


def test_states_that_are_not_declared_are_not_used(fmus, tmp_path):
    fmu = altered(fmus[2], tmp_path / "a.fmu", 'canGetAndSetFMUstate="true"')
    with Simulator(model_of(fmu=fmu), "native") as simulator:  # noqa: SIM117
        with pytest.raises(ModelError, match="does not declare canGetAndSetFMUstate"):
            simulator.execute([(STORE, 0, 0)])


def test_an_invalid_description_is_only_a_warning(fmus, tmp_path, capfd):
    fmu = altered(fmus[2], tmp_path / "a.fmu", "guid=", 'colour="red" guid=')
    with Simulator(model_of(fmu=fmu), "native") as simulator:
        assert simulator.execute([(RUN, 1, 1)]).tolist() == [row_after([1])]
    assert "modelDescription.xml is not valid" in capfd.readouterr().err


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"mapping": {"u": "gian"}}, "no variable 'gian'; did you mean 'gain'.*simulator.inputs"),
        ({"mapping": {"u": "offset"}}, "'offset' is not an input or a tunable parameter"),
        ({"mapping": {"u": "mode"}}, "'mode' is one of slow, fast, not 0"),
        ({"mapping": {"u": "vector"}}, "'vector' has size 3, so it cannot be 0"),
        ({"parameters": {"fault": 2**40}}, "'fault' is a whole number that fits Integer"),
        ({"parameters": {"fault": BAD_START}}, "cannot start: .*: no solution at u = 0"),
        ({"outputs": ["label"]}, "'label' is not a number or a Boolean"),
        ({"communication_step": 0.3}, "0.3 should divide the quantum, 0.5"),
    ],
)
def test_a_mistake_in_the_config_says_what_to_do(fmus, config, message):
    with pytest.raises(UserError, match=message):
        Simulator(model_of(fmu=fmus[2], **config), "native")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"old": "CoSimulation", "new": "ModelExchange"}, "offers only model exchange; export"),
        ({"without": "linux64"}, r"\(only for win64\); export it again for linux64, or unzip"),
        ({"old": "</ModelVariables>"}, r"cannot read modelDescription\.xml"),
    ],
)
def test_an_fmu_that_cannot_be_driven_says_what_to_do(fmus, tmp_path, change, message):
    with pytest.raises(UserError, match=message):
        Simulator(model_of(fmu=altered(fmus[2], tmp_path / "a.fmu", **change)), "native")


def test_a_folder_of_sources_with_prefixed_names_runs_as_it_is(tmp_path):
    source = fmu_sources(2, tmp_path / "a model") / "sources/fmi2.c"
    source.write_text("#define FMI2_FUNCTION_PREFIX fixture_\n" + source.read_text())
    with Simulator(model_of(fmu=tmp_path / "a model"), "native") as simulator:
        assert simulator.execute([(RUN, 1, 1)]).tolist() == [row_after([1])]


def test_the_same_sources_build_the_same_file(fmus, tmp_path):
    build_fmu(fmu_sources(2, tmp_path / "again"), tmp_path / "again.fmu")
    assert (tmp_path / "again.fmu").read_bytes() == fmus[2].read_bytes()


def test_a_build_that_fails_quotes_the_compiler(tmp_path, monkeypatch):
    (fmu_sources(2, tmp_path) / "sources/model.h").write_text("#error unfinished\n")
    with pytest.raises(UserError, match=r"(?s)does not compile.*unfinished"):
        build_fmu(tmp_path, tmp_path / "a.fmu")
    monkeypatch.setenv("CC", "no-such-compiler -O1")
    with pytest.raises(UserError, match="cannot run the C compiler 'no-such-compiler'"):
        build_fmu(tmp_path, tmp_path / "a.fmu")
    assert not (tmp_path / "a.fmu").exists()
