"""The surroundings of one simulator: its variables, its own folders, and the preloaded library."""

import os
import platform
import shlex
import shutil
import subprocess
import sys
import sysconfig
from contextlib import suppress
from itertools import islice
from pathlib import Path

from slfvflow.models.model import Model
from slfvflow.models.processes.scratch import allows_code
from slfvflow.models.watching.access_log import BYTECODE, LOG
from slfvflow.support.cache import cache_folder
from slfvflow.support.errors import UserError
from slfvflow.support.files import atomic_write, digest
from slfvflow.support.paths import is_results

PRIVATE_FOLDER = "folder"
_MOST_COPIED_BYTES = 1_000_000
_MOST_MIRRORED = 50_000
_LEVELS_ABOVE = 2
_PRELOAD_SOURCE = Path(__file__).with_name("preload.c")
# Each core has its own simulator, threads do not survive a fork, and sets must keep one order.
_DEFAULTS = {
    "PYTHONHASHSEED": "0",
    "NUMBA_THREADING_LAYER": "forksafe",
    "NUMBA_NUM_THREADS": "1",
    "ASAN_OPTIONS": "verify_asan_link_order=0",  # Or a sanitised program refuses any preload.
}
# Snakemake sets these to a job's cores, so they would differ from one stage to the next.
_ONE_THREAD = {"VECLIB_MAXIMUM_THREADS": "1"} | {
    f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "GOTO", "MKL", "NUMEXPR")
}


def variables(model: Model, scratch: Path, preload: bool) -> dict[str, str]:
    (scratch / LOG).touch()
    (temporary := scratch / "tmp").mkdir()
    _keep_installed_bytecode(model, scratch / BYTECODE)
    own = dict.fromkeys(("TMPDIR", "TMP", "TEMP"), str(temporary))
    # numba's cache misses a change in any file but the function's own.
    own["NUMBA_CACHE_DIR"] = str(scratch / "numba")
    if preload and (library := _preload_library()):
        # The variable cannot hold a path with a space, which a home folder may have.
        link = scratch / library.name
        if allows_code(library.parent):
            link.symlink_to(library)
        else:
            shutil.copy(library, link)
        if allows_code(scratch) and not {" ", ":"} & set(str(link)):
            own["LD_PRELOAD"] = f"{os.environ.get('LD_PRELOAD', '')} {link}".strip()
    found = _DEFAULTS | os.environ | _ONE_THREAD | own
    return {name: value for name, value in found.items() if name != "PYTHONDONTWRITEBYTECODE"}


def working_folder(model: Model, scratch: Path) -> Path:
    config = model.config
    if not config.folder.is_dir():
        raise UserError(f"{config.folder}: no such folder (simulator.folder)")
    if not model.private:
        return config.folder
    written = {config.home / name for name in (model.sources.written if model.sources else ())}
    # Links to its neighbours keep paths such as ../data working.
    above, copy = mirrored_root(config.folder), scratch / PRIVATE_FOLDER
    for name in config.folder.relative_to(above).parts:
        copy.mkdir()
        with suppress(OSError):
            for neighbour in islice(above.iterdir(), _MOST_MIRRORED):
                if neighbour.name != name:
                    (copy / neighbour.name).symlink_to(neighbour)
        above, copy = above / name, copy / name
    _mirror(config.folder, copy, written)
    return copy


def mirrored_root(folder: Path) -> Path:
    """The folder for which a simulator's private one stands."""
    return [folder, *folder.parents][: _LEVELS_ABOVE + 1][-1]


def _mirror(folder: Path, copy: Path, written: set[Path]) -> None:
    """Copy what is small or known to be written, and link to the rest."""
    waiting, count = [folder], 0
    while waiting:
        (copy / (inner := waiting.pop()).relative_to(folder)).mkdir()
        for path in inner.iterdir():
            target, count = copy / path.relative_to(folder), count + 1
            plain = count < _MOST_MIRRORED and not path.name.startswith(".")
            if plain and path.is_dir() and not (path.is_symlink() or is_results(path)):
                waiting.append(path)
            elif path.is_file() and (
                path in written or (plain and path.stat().st_size <= _MOST_COPIED_BYTES)
            ):
                shutil.copy2(path, target)
            else:
                target.symlink_to(path)


def _keep_installed_bytecode(model: Model, bytecode: Path) -> None:
    """The model's own modules are compiled anew for each simulator, but not what is installed."""
    roots = {Path(sysconfig.get_path(name)) for name in ("stdlib", "purelib")}
    if program := shutil.which((model.config.command or [""])[0]):
        roots.update(Path(program).absolute().parent.parent.glob("lib/python3*"))
    for root in sorted(roots):
        link, kept = (
            base / root.relative_to("/") for base in (bytecode, cache_folder() / BYTECODE)
        )
        if not any(map(root.is_relative_to, roots - {root})):
            with suppress(OSError):
                kept.mkdir(parents=True, exist_ok=True)
                link.parent.mkdir(parents=True, exist_ok=True)
                link.symlink_to(kept)


def _preload_library() -> Path | None:
    """Built once for each kind of system. None where there is no C compiler."""
    system = [_PRELOAD_SOURCE.read_text(), platform.machine(), platform.libc_ver()]
    library = cache_folder() / f"preload-{digest(system)[:16]}.so"
    if sys.platform == "linux" and not library.exists():
        compiler = shlex.split(os.environ.get("CC") or "cc")
        with suppress(OSError, subprocess.CalledProcessError), atomic_write(library) as scratch:
            flags = ["-shared", "-fPIC", "-O2", str(_PRELOAD_SOURCE), "-o", str(scratch), "-ldl"]
            subprocess.run([*compiler, *flags], check=True, capture_output=True)
    return library if library.exists() else None
