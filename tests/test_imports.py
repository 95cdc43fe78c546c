"""Imports run one way: each part of the package uses only the parts listed before it."""

import ast
from collections import Counter
from graphlib import TopologicalSorter

from support.studies import ROOT

LAYERS = [
    *["support", "expressions", "config", "results", "scenarios", "properties"],
    *["campaign", "planning", "models", "simulation", "cache", "estimation", "shards"],
    *[
        "search",
        "verdict",
        "report",
        "comparison",
        "sweep",
        "cluster",
        "workflow",
        "cli",
        "api",
        "__main__",
        "__init__",
    ],
]


def imports():
    for path in (ROOT / "src").rglob("*.py"):
        name = ".".join(path.relative_to(ROOT / "src").with_suffix("").parts)
        used = {
            f"{node.module}.{alias.name}" if is_package(node.module) else node.module
            for node in ast.walk(ast.parse(path.read_text()))
            if isinstance(node, ast.ImportFrom) and node.module.startswith("slfvflow")
            for alias in node.names
        }
        yield name, used - {"slfvflow.__version__", "slfvflow.cli.main"}


def is_package(module):
    return (ROOT / "src" / module.replace(".", "/")).is_dir()


def test_no_part_imports_a_later_one():
    for module, used in imports():
        part = module.split(".")[1]
        for other in (name.split(".")[1] for name in used):
            assert LAYERS.index(other) <= LAYERS.index(part), f"{module} imports {other}"
            assert (part, other) != ("simulation", "planning"), "they share only campaign/"


def test_no_modules_import_each_other():
    graph = dict(imports())
    assert set(TopologicalSorter(graph).static_order()) == set(graph)


def test_other_parts_use_the_cache_through_its_interface():
    interface = {"lookup", "study_cache", "shard_cache", "pruning", "checkpoints"}
    for module, used in imports():
        of_cache = {name.split(".")[2] for name in used if name.startswith("slfvflow.cache.")}
        if module == "slfvflow.estimation.rehearsal":  # It times the writing of a journal.
            of_cache.discard("journal")
        assert module.startswith("slfvflow.cache.") or of_cache <= interface, module


def test_no_two_classes_have_one_name():
    trees = (ast.parse(path.read_text()) for path in (ROOT / "src").rglob("*.py"))
    names = [node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef)]
    assert [name for name, count in Counter(names).items() if count > 1] == []
