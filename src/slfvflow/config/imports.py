"""Find the user's own modules that a Python file imports, without running it."""

import ast
from collections.abc import Iterator
from importlib.machinery import all_suffixes
from pathlib import Path

from slfvflow.support.errors import UserError


def local_modules(script: Path, root: Path) -> set[Path]:
    """`script`, and the modules and packages in `root` that it imports, directly or not."""
    return set(parsed_modules(script, root))


def parsed_modules(script: Path, root: Path) -> dict[Path, ast.AST | None]:
    """Likewise, each with its code. A compiled one has none."""
    found: dict[Path, ast.AST | None] = {}
    waiting = [script]
    while waiting:
        if (file := waiting.pop()) not in found:
            code = found[file] = (
                parse_module(file) if file == script or file.suffix == ".py" else None
            )
            waiting += _imported_by(file, code, root) if code else ()
    return found


def _imported_by(file: Path, code: ast.AST, root: Path) -> Iterator[Path]:
    for node in ast.walk(code):
        if isinstance(node, ast.Import):
            for alias in node.names:
                yield from along_import(root, alias.name)
        elif isinstance(node, ast.ImportFrom) and node.level <= len(file.parents):
            start = file.parents[node.level - 1] if node.level else root
            for alias in node.names:
                yield from along_import(start, node.module or "__init__")
                yield from along_import(start, f"{node.module or ''}.{alias.name}".lstrip("."))


def along_import(folder: Path, dotted: str) -> Iterator[Path]:
    """The files that importing `dotted` from `folder` runs."""
    for name in dotted.split("."):
        candidates = [folder / f"{name}{suffix}" for suffix in all_suffixes()]
        folder /= name
        yield from filter(Path.is_file, [*candidates, folder / "__init__.py"])


def parse_module(file: Path) -> ast.AST:
    try:
        return ast.parse(file.read_bytes())
    except OSError as error:
        raise UserError(f"{file}: {error.strerror}") from None
    except (SyntaxError, ValueError):
        # Whoever runs the file reports the mistake, and mending it changes the file's digest.
        return ast.Module([], [])
