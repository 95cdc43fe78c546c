"""The workflow, the Slurm profile and the examples: inside a wheel, or in a checkout."""

import shutil
from pathlib import Path

from slfvflow.support.errors import UserError, suggest

_PACKAGE = Path(__file__).resolve().parents[1]
ROOT = _PACKAGE / "bundle" if (_PACKAGE / "bundle").is_dir() else _PACKAGE.parents[1]
SNAKEFILE = ROOT / "Snakefile"
PROFILE = ROOT / "slurm"


def copy_example(name: str, folder: Path) -> None:
    """Copy an example and the Slurm profile into `folder`, overwriting nothing."""
    examples = {path.parent.name: path.parent for path in ROOT.glob("examples/*/config.yaml")}
    if name not in examples:
        raise UserError(f"there is no example '{name}'; {suggest(name, sorted(examples))}")
    copies = {
        target / file.relative_to(source): file
        for source, target in ((examples[name], folder), (PROFILE, folder / "slurm"))
        for file in source.rglob("*")
        if file.is_file() and not _made_by_a_run(file.relative_to(source))
    }
    if taken := sorted(path for path in copies if path.exists()):
        raise UserError(f"{taken[0]}: already exists, so nothing was written; choose a new folder")
    for target, source in copies.items():
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, target)


def _made_by_a_run(path: Path) -> bool:
    return any(part.startswith(".") or part in ("results", "__pycache__") for part in path.parts)
