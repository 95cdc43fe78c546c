"""Build an FMU from its `modelDescription.xml` and `sources/*.c`, in a folder or an archive."""

import os
import re
import shlex
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import fmpy

from slfvflow.models.drivers.fmu.archive import find_library, unpack
from slfvflow.models.drivers.fmu.description import binary_of, read_description
from slfvflow.models.drivers.fmu.recipe import Recipe, read_recipe
from slfvflow.support.errors import UserError
from slfvflow.support.files import atomic_write
from slfvflow.support.paths import walk

_HEADERS = Path(fmpy.__file__).with_name("c-code")
_FLAGS = (
    "-fPIC",
    "-O2",
    "-ffp-contract=off",  # Fused multiply-add would make results depend on the processor.
    "-DFMI3_OVERRIDE_FUNCTION_PREFIX",
)
_LINKING = ("-shared", *(["-Wl,--no-undefined"] if sys.platform == "linux" else []))
_FOR_LINKING = ("-f", "-m", "-pthread", "-l", "-L", "-Wl,")
_CODE = (".c", ".cc", ".cpp", ".cxx")
_MOST_LINES_SHOWN = 30


def build_fmu(sources: Path, target: Path) -> set[Path]:
    """Compile `sources` with `cc`, or $CC, and pack it as the FMU `target`.

    Returns the files outside the folder that the sources include, less the system's headers.
    """
    if sources.is_dir():
        return _pack(sources, target)
    with tempfile.TemporaryDirectory() as unpacked:
        unpack(sources, Path(unpacked), str(sources))
        try:
            return _pack(Path(unpacked), target)
        except UserError as error:
            raise UserError(str(error).replace(unpacked, str(sources))) from None


def _pack(sources: Path, target: Path) -> set[Path]:
    description = read_description(sources, str(sources))
    binary, included = binary_of(description), set()
    members = {
        file.relative_to(sources): file
        for file in walk(sources)
        if file.is_file() and file.resolve() != target.resolve()
    }
    with tempfile.TemporaryDirectory() as scratch:
        if any(name.parts[0] == "sources" and name.suffix in _CODE for name in members):
            members[binary] = Path(scratch, binary.name)
            recipe = read_recipe(sources / "sources", description)
            included = _build(sources / "sources", recipe, members[binary])
        elif not find_library(sources, description):
            raise UserError(f"{sources}: has no sources/*.c to build, and no {binary}")
        with atomic_write(target) as partial, zipfile.ZipFile(partial, "w") as archive:
            for name, file in sorted(members.items()):
                # A bare ZipInfo has a fixed date, so the same sources give the same file.
                member = zipfile.ZipInfo(name.as_posix())
                member.external_attr = (0o755 if file.stat().st_mode & 0o100 else 0o644) << 16
                archive.writestr(member, file.read_bytes(), zipfile.ZIP_DEFLATED)
    own = (sources.resolve(), Path(scratch), _HEADERS)
    return {file for file in included if not any(map(file.is_relative_to, own))}


def _build(folder: Path, recipe: Recipe, library: Path) -> set[Path]:
    scratch, included = library.parent, set()
    objects: list[str] = []
    for files, options in recipe.file_sets:
        for file in (file for file in files if not file.endswith((".h", ".hpp"))):
            objects.append(str(scratch / f"{len(objects)}.o"))
            paths = [*options, "-I.", f"-I{_HEADERS}", f"./{file}", "-o", objects[-1]]
            _compile(folder, [*_FLAGS, *paths, "-c", "-MMD", "-MF", str(scratch / "included")])
            words = re.findall(r"(?:\\ |[^\s\\])+", (scratch / "included").read_text())
            included |= {(folder / word.replace("\\ ", " ")).resolve() for word in words[1:]}
    plain_c = all(file.endswith((".c", ".h")) for files, _ in recipe.file_sets for file in files)
    # Options such as -fopenmp and -pthread are needed for linking too.
    options = [o for _, given in recipe.file_sets for o in given if o.startswith(_FOR_LINKING)]
    libraries = [*options, *recipe.libraries, *([] if plain_c else ["-lstdc++"]), "-lm"]
    _compile(folder, [*_LINKING, *objects, *libraries, "-o", str(library)])
    return included


def _compile(folder: Path, arguments: list[str]) -> None:
    compiler = shlex.split(os.environ.get("CC") or "cc")
    try:
        done = subprocess.run(
            [*compiler, *arguments], cwd=folder, capture_output=True, text=True, errors="replace"
        )
    except OSError as error:
        raise UserError(
            f"{folder.parent}: cannot run the C compiler '{compiler[0]}': {error.strerror}; "
            "install one, or name it in the environment variable CC"
        ) from None
    if done.returncode:
        shown = "\n".join(done.stderr.splitlines()[:_MOST_LINES_SHOWN])
        raise UserError(f"{folder}: does not compile:\n{shown}")
