import re
import shutil
import zipfile
from pathlib import Path

import fmpy
import pytest
from support.drivers import (
    QUANTUM,
    assert_follows_commands,
    built_for_both_versions,
    fmu_sources,
    model_of,
    refusal,
    run_afresh,
    scripted_fmu,
    simulating,
    validation_of,
)
from support.studies import fmu_study

from slfvflow.campaign.commands import LOAD, RUN, STORE
from slfvflow.models.drivers.fmu.archive import unpack
from slfvflow.models.drivers.fmu.build import build_fmu
from slfvflow.models.model import ModelError, as_block
from slfvflow.scenarios.inputs import InputSpace
from slfvflow.support.errors import UserError

ERROR, STOP, CRASH, FORGET, BAD_START = range(1, 6)
both = pytest.mark.parametrize("version", [2, 3])
both_loops = pytest.mark.parametrize("fast_path", [False, True], ids=["python", "compiled"])


@pytest.fixture(scope="module")
def fmus(tmp_path_factory):
    return built_for_both_versions(fmu_sources, tmp_path_factory.mktemp("fmus"))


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


@both_loops
@pytest.mark.parametrize(("version", "kind"), [(2, "native"), (3, "native"), (2, "fork")])
def test_an_fmu_follows_random_commands(fmus, version, kind, fast_path):
    with simulating(model_of(fmu=fmus[version]), kind, fast_path) as simulator:
        assert simulator.host.outputs == ("x", "high", "end")
        assert_follows_commands(simulator, row_after)


@both
@both_loops
def test_every_type_of_input_reaches_the_fmu(fmus, version, fast_path):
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
        sample_period=0.5,
    )
    with simulating(model, fast_path=fast_path) as simulator:
        assert simulator.host.outputs == ("calls", "echo", "x", "y[1]", "y[2]", "y[3]")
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
    with simulating(model) as simulator:
        assert simulator.execute([(RUN, 0, 1)]).tolist() == [[2, 5]]


@both
@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (ERROR, "^the FMU returned error when stepping from 1 s: overflow at u = 3$"),
        (STOP, "^the FMU asked to stop the simulation$"),
        (CRASH, "^the model crashed with SIGABRT"),
    ],
)
@both_loops
def test_a_failure_quotes_the_fmu_and_spoils_its_states(fmus, version, fault, cause, fast_path):
    model = model_of(fmu=fmus[version], parameters={"fault": fault})
    with simulating(model, fast_path=fast_path) as simulator:
        played = simulator.play(as_block([(STORE, 0, 0), (RUN, 1, 2), (RUN, 3, 1)]))
        assert re.search(cause, str(played.error))
        assert (played.commands, played.error.fatal) == (2, True)
        assert simulator.execute([(RUN, 1, 1)]).tolist() == [row_after([1])]


def test_the_check_rejects_states_that_are_claimed_but_wrong(fmus):
    model = model_of(fmu=fmus[2], parameters={"fault": FORGET}, check={"scenarios": 8})
    result = validation_of(model)
    assert result.trusted == ["fork", "replay"]
    assert "'x' was" in result.findings["native"]


def test_states_that_are_not_declared_are_not_used(fmus, tmp_path):
    fmu = altered(fmus[2], tmp_path / "a.fmu", 'canGetAndSetFMUstate="true"')
    with simulating(model_of(fmu=fmu)) as simulator:  # noqa: SIM117
        with pytest.raises(ModelError, match="does not declare canGetAndSetFMUstate"):
            simulator.execute([(STORE, 0, 0)])


def test_an_invalid_description_is_only_a_warning(fmus, tmp_path, capfd):
    fmu = altered(fmus[2], tmp_path / "a.fmu", "guid=", 'colour="red" guid=')
    with simulating(model_of(fmu=fmu)) as simulator:
        assert simulator.execute([(RUN, 1, 1)]).tolist() == [row_after([1])]
    assert "modelDescription.xml is not valid" in capfd.readouterr().err


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"mapping": {"u": "gian"}}, "no variable 'gian'; did you mean 'gain'.*simulator.inputs"),
        ({"mapping": {"u": "offset"}}, "'offset' is not an input .* list it under `parameters`"),
        ({"mapping": {"u": "mode"}}, "'mode' is one of slow, fast, not 0"),
        ({"mapping": {"u": "vector"}}, "'vector' has size 3, so it cannot be 0"),
        ({"parameters": {"fault": 2**40}}, "'fault' is a whole number that fits Integer"),
        ({"parameters": {"fault": BAD_START}}, "cannot start: .*: no solution at u = 0"),
        ({"outputs": ["label"]}, "'label' is not a number or a Boolean"),
        ({"communication_step": 0.3}, "0.3 should divide the quantum, 0.5"),
    ],
)
def test_a_mistake_in_the_config_says_what_to_do(fmus, config, message):
    assert re.search(message, refusal(model_of(fmu=fmus[2], **config)))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"old": "CoSimulation", "new": "ModelExchange"}, "cannot start: .*has no function fmi2"),
        (
            {"old": 'Identifier="', "new": 'Identifier="my_'},
            r"should be \S+/my_(\w+.so), but it has \S+/\1",
        ),
        ({"without": "linux64"}, r"\(only for win64\); export it again for linux64, or with its C"),
        ({"old": "</ModelVariables>"}, r"cannot read modelDescription\.xml"),
    ],
)
def test_an_fmu_that_cannot_be_driven_says_what_to_do(fmus, tmp_path, change, message):
    assert re.search(message, refusal(model_of(fmu=altered(fmus[2], tmp_path / "a.fmu", **change))))


def test_a_folder_of_sources_with_prefixed_names_builds(tmp_path):
    source = fmu_sources(2, tmp_path / "a model") / "sources/fmi2.c"
    source.write_text("#define FMI2_FUNCTION_PREFIX fixture_\n" + source.read_text())
    build_fmu(tmp_path / "a model", tmp_path / "a.fmu")
    with simulating(model_of(fmu=tmp_path / "a.fmu")) as simulator:
        assert simulator.execute([(RUN, 1, 1)]).tolist() == [row_after([1])]


def test_an_archive_of_sources_with_their_own_header_and_a_helper_runs(tmp_path):
    run = 'sprintf(path, "%s/helper", resource_folder + 7); s.y = system(path)'
    study = fmu_study(tmp_path, "", start=run, experiment='stepSize="1"')
    header = (Path(fmpy.__file__).with_name("c-code") / "fmi2Functions.h").read_text()
    files = {"fmu/sources/fmi2Functions.h": f"#define FMI2_FUNCTION_PREFIX own_\n{header}"}
    study.write(files | {"fmu/resources/helper": "exit 0"})
    (tmp_path / "fmu/resources/helper").chmod(0o755)
    Path(shutil.make_archive(tmp_path / "a", "zip", tmp_path / "fmu")).rename(tmp_path / "a.fmu")
    study.change(simulator={"fmu": "a.fmu"}, properties={"bounded": "y == 0"})
    assert study.run_stages()["verdict"] == "pass"


def test_a_program_packed_with_no_modes_can_still_run(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.fmu", "w") as archive:
        archive.writestr("resources/helper", "#!/bin/sh")
        archive.writestr("resources/data", "1 2 3")
    unpack(tmp_path / "a.fmu", tmp_path / "a", "a.fmu")
    files = [tmp_path / "a/resources" / name for name in ("helper", "data")]
    assert [bool(file.stat().st_mode & 0o100) for file in files] == [True, False]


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


def scripted(folder, step, config=None, **parts):
    build_fmu(scripted_fmu(folder / "fmu", step, **parts), folder / "a.fmu")
    return model_of(fmu=folder / "a.fmu", **(config or {}))


def test_a_step_arrives_as_it_was_written(tmp_path):
    config = {"quantum": 0.3, "communication_step": 0.1}
    assert run_afresh(scripted(tmp_path, "s.y = h", config), [0])[1].samples.tolist() == [[0.1]] * 3


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize(
    ("experiment", "config", "start", "stop"),
    [
        ("", {}, 0, 2),
        ('startTime="3600" stopTime="3601"', {}, 3600, 3602),
        ('startTime="5" stopTime="86400"', {"start_time": -1}, -1, 86400),
    ],
)
def test_the_fmu_is_told_when_it_starts_and_stops(
    tmp_path, version, experiment, config, start, stop
):
    parts = {"experiment": experiment, "start": "s.y = start_time + 1e6 * stop_time"}
    model = scripted(tmp_path, "s.y = t", config | {"horizon": 4}, version=version, **parts)
    started, trace = run_afresh(model, [0, 0])
    assert started.initial == {"y": start + 1e6 * stop}
    assert trace.samples.tolist() == [[start], [start + QUANTUM]]


@pytest.mark.parametrize(
    ("step", "cause", "samples"),
    [
        ("*early = 1; *reached = t + h / 2", "returned early, at 0.25 s, and did not complete", 0),
        ("*reached = t + h / 2", "returned early, at 0.25 s", 0),
        ("*stop = 1; *reached = t + h / 2", "asked to stop", 0),
        ("*stop = 1", "asked to stop", 1),
        ("*stop = t + h >= 1; *early = 1", "", 2),
    ],
)
def test_a_step_that_was_not_completed_is_no_sample(tmp_path, step, cause, samples):
    model = scripted(tmp_path, step, {"horizon": 2}, version=3, flags='canGetAndSetFMUState="true"')
    trace = run_afresh(model, [0, 0])[1]
    assert len(trace.samples) == samples
    assert cause in trace.cause if cause else trace.cause is None
    with simulating(model, fast_path=True) as simulator:
        played = simulator.play(as_block([(RUN, 0, 2)]))
    assert (len(played.samples), str(played.error)) == (samples, str(trace.cause))


def test_an_internal_step_that_does_not_fit_is_refused(tmp_path):
    model = scripted(tmp_path, "", version=3, flags='fixedInternalStepSize="0.3"')
    assert "cannot complete a step of 0.5 s, and would return early" in refusal(model)


@pytest.mark.parametrize("kind", ["native", "fork", "replay"])
def test_every_instance_is_ended_once_even_after_an_error(tmp_path, kind):
    def log(mark):
        return f'FILE *f = fopen("{tmp_path}/log", "a"); fputs({mark}, f); fclose(f)'

    parts = {"start": log('"("'), "end": log('unstored < 0 ? ")" : "!"')}
    with simulating(scripted(tmp_path, "if (s.u == 3) return fmi2Error", **parts), kind) as fmu:
        fmu.execute([(STORE, 0, 0), (RUN, 1, 1), (STORE, 1, 0), (LOAD, 0, 0), (RUN, 1, 1)])
        fmu.stop()
        with pytest.raises(ModelError):
            fmu.execute([(RUN, 3, 1)])
    assert (tmp_path / "log").read_text() == "()" * (1 + (kind == "replay")) + "(!"


FILES = '<SourceFile name="scripted3.c"/>'


def configuration(attributes="", options="", inside=""):
    return (
        f'<BuildConfiguration modelIdentifier="scripted" {attributes}><SourceFileSet {options}>'
        f"{FILES}{inside}</SourceFileSet></BuildConfiguration>"
    )


def defining(value, more=""):
    return f'<PreprocessorDefinition name="GAIN" value="{value}" {more}/>'


def described(folder, configurations):
    sources = scripted_fmu(folder / "fmu", "s.y = GAIN", version=3) / "sources"
    with (sources / "script.h").open("a") as script:
        script.write("#ifndef GAIN\n#define GAIN 1\n#endif\n")
    text = f'<fmiBuildDescription fmiVersion="3.0">{"".join(configurations)}</fmiBuildDescription>'
    (sources / "buildDescription.xml").write_text(text)
    build_fmu(folder / "fmu", folder / "a.fmu")
    return model_of(fmu=folder / "a.fmu")


WINDOWS = configuration('platform="x86_64-windows"', inside=defining(7))
HERE = f'platform="{fmpy.platform_tuple}"'


@pytest.mark.parametrize(
    ("configurations", "gain"),
    [
        ([WINDOWS, configuration(inside=defining(8)), configuration(HERE)], 1),
        ([WINDOWS, configuration(inside=defining(0))], 0),
        (
            [
                configuration(HERE, 'compiler="icx"', defining(9)),
                configuration(HERE, 'compiler="gcc"'),
            ],
            1,
        ),
        ([configuration(options="compilerOptions=\"-O1 -D'GAIN=(1 + 1)'\"")], 2),
        ([configuration(inside=defining(5, 'optional="true"'))], 1),
    ],
    ids=["platform", "fallback", "compiler", "options", "optional"],
)
def test_sources_are_built_as_described(tmp_path, configurations, gain):
    assert run_afresh(described(tmp_path, configurations), [0])[1].samples.tolist() == [[gain]]


def test_sources_for_other_platforms_only_are_refused(tmp_path):
    with pytest.raises(
        UserError, match=r"has no BuildConfiguration for .*only for: x86_64-windows"
    ):
        described(tmp_path, [WINDOWS])
