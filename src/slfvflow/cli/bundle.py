"""The workflow, the Slurm profile and the examples: inside a wheel, or in a checkout."""

import shutil
from pathlib import Path

from slfvflow.support.errors import UserError, suggest
from slfvflow.support.files import write_text

_PACKAGE = Path(__file__).resolve().parents[1]
ROOT = _PACKAGE / "bundle" if (_PACKAGE / "bundle").is_dir() else _PACKAGE.parents[1]
SNAKEFILE = ROOT / "Snakefile"
PROFILE = ROOT / "slurm"


def copy_example(name: str, folder: Path) -> None:
    examples = {path.parent.name: path.parent for path in ROOT.glob("examples/*/config.yaml")}
    if name not in examples:
        raise UserError(f"there is no example '{name}'; {suggest(name, sorted(examples))}")
    start_study(folder, {".": examples[name]}, {})


def start_study(folder: Path, sources: dict[str, Path], texts: dict[str, str]) -> None:
    """Copy `sources` and the Slurm profile into `folder`, and add `texts`. Overwrites nothing."""
    copies = {
        folder / name / file.relative_to(source): file
        for name, source in (sources | {"slurm": PROFILE}).items()
        if (folder / name).resolve() != source.resolve()
        for file in (source, *source.rglob("*"))
        if file.is_file() and not _made_by_a_run(file.relative_to(source))
    }
    if taken := sorted(path for path in (*copies, *map(folder.joinpath, texts)) if path.exists()):
        raise UserError(f"{taken[0]}: already exists, so nothing was written; choose a new folder")
    for target, source in copies.items():
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, target)
        if source.stat().st_mode & 0o100:
            target.chmod(0o755)
    for name, text in texts.items():
        write_text(folder / name, text)


def _made_by_a_run(path: Path) -> bool:
    return any(part.startswith(".") or part in ("results", "__pycache__") for part in path.parts)
