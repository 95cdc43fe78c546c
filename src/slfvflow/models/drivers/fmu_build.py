"""Build an FMU from a folder with `modelDescription.xml` and `sources/*.c`."""

import os
import shlex
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path
from typing import Any

import fmpy

from slfvflow.models.drivers.fmu_description import binary_of, read_description
from slfvflow.support.errors import UserError
from slfvflow.support.files import whole

_HEADERS = Path(fmpy.__file__).with_name("c-code")
_FLAGS = (
    "-shared",
    "-fPIC",
    "-O2",
    "-ffp-contract=off",  # Fused multiply-add would make results depend on the processor.
    "-DFMI3_OVERRIDE_FUNCTION_PREFIX",
    *(["-Wl,--no-undefined"] if sys.platform == "linux" else []),
)
# A library must export bare names. FMI 3 has a switch for that; FMI 2 needs this header in front.
_UNPREFIXED_FMI2 = "#undef FMI2_FUNCTION_PREFIX\n#include_next <fmi2Functions.h>\n"
_MOST_LINES_SHOWN = 30


def build_fmu(sources: Path, target: Path) -> None:
    """Compile the folder `sources` with `cc`, or $CC, and pack it as the FMU `target`."""
    description = read_description(sources, str(sources))
    binary = binary_of(description)
    members = {
        file.relative_to(sources): file
        for file in sources.rglob("*")
        if file.is_file() and file.resolve() != target.resolve()
    }
    with tempfile.TemporaryDirectory() as scratch:
        if arguments := _source_arguments(sources / "sources", description):
            members[binary] = Path(scratch, binary.name)
            Path(scratch, "fmi2Functions.h").write_text(_UNPREFIXED_FMI2)
            _compile(sources, [f"-I{scratch}", *arguments, "-o", str(members[binary])])
        elif binary not in members:
            raise UserError(f"{sources}: has no sources/*.c to build, and no {binary}")
        with whole(target) as partial, zipfile.ZipFile(partial, "w") as archive:
            for name, file in sorted(members.items()):
                # A bare ZipInfo has a fixed date, so the same sources give the same file.
                member = zipfile.ZipInfo(name.as_posix())
                archive.writestr(member, file.read_bytes(), zipfile.ZIP_DEFLATED)


def _source_arguments(folder: Path, description: Any) -> list[str]:
    """The files and definitions that the description lists, or else every C file."""
    listed: list[str] = []
    for configuration in description.buildConfigurations[:1]:
        for files in configuration.sourceFileSets:
            listed += [f"./{name}" for name in files.sourceFiles]
            listed += [f"-I./{name}" for name in files.includeDirectories]
            for definition in files.preprocessorDefinitions:
                listed.append(f"-D{definition.name}={definition.value or 1}")
    if not (found := sorted(folder.rglob("*.c"))):
        return []
    return listed or [f"./{file.relative_to(folder)}" for file in found]


def _compile(sources: Path, arguments: list[str]) -> None:
    compiler = shlex.split(os.environ.get("CC") or "cc")
    command = [*compiler, *_FLAGS, *arguments, "-I.", f"-I{_HEADERS}", "-lm"]
    try:
        done = subprocess.run(
            command, cwd=sources / "sources", capture_output=True, text=True, errors="replace"
        )
    except OSError as error:
        raise UserError(
            f"{sources}: cannot run the C compiler '{compiler[0]}': {error.strerror}; "
            "install one, or name it in the environment variable CC"
        ) from None
    if done.returncode:
        shown = "\n".join(done.stderr.splitlines()[:_MOST_LINES_SHOWN])
        raise UserError(f"{sources / 'sources'}: does not compile:\n{shown}")
