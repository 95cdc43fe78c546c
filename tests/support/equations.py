"""FMUs for model exchange, from a few statements of C. `equations.c` says what they may use."""

import shutil

from support.drivers import FIXTURES

from slfvflow.models.drivers.fmu.build import build_fmu

_PARTS = {
    "start": "",
    "slopes": "",
    "indicator": "",
    "event": "",
    "output": "s.x",
    "allowed": "1",
    "nominal": "1",
}


def equations_fmu(folder, version=2, step=0.1, states="", **parts):
    """`states` has their attributes in the description. A part that is None is left out."""
    (sources := folder / "equations/sources").mkdir(parents=True)
    shutil.copy(FIXTURES / "fmu/equations.c", sources)
    macros = {"version": version, **_PARTS, **parts}
    lines = [f"#define {name.upper()} {c}\n" for name, c in macros.items() if c is not None]
    (sources / "script.h").write_text("".join(lines))
    description = (FIXTURES / f"fmu/equations{version}.xml").read_text()
    description = description.format(step=step, states=states)
    (sources.parent / "modelDescription.xml").write_text(description)
    build_fmu(sources.parent, folder / "equations.fmu")
    return folder / "equations.fmu"
