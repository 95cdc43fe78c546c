"""Sort a table in a test, and read the result back as plain Python."""

import tempfile
from pathlib import Path

from slfvflow.config.table_keys import TableOptions
from slfvflow.scenarios.table.layout import TableSource
from slfvflow.scenarios.table.sort import sort_table
from slfvflow.scenarios.table.store import SortedTable


def sort_files(files, horizon=None, quantum=1.0, choose=None, **options):
    """The store is made in a new folder beside the first file."""
    folder = Path(tempfile.mkdtemp(prefix="store", dir=files[0].parent))
    sort_table(TableSource(files, horizon, quantum, TableOptions(**options)), folder, choose)
    return SortedTable(folder)


def sort_content(folder, content, name="table.csv", **settings):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return sort_files([path], **settings)


def readings_of(folder, text, horizon=None, **options):
    (folder / "table.csv").write_text(text)
    source = TableSource([folder / "table.csv"], horizon, 1.0, TableOptions(**options))
    return sort_table(source, Path(tempfile.mkdtemp(prefix="store", dir=folder)))


def scenarios_of(piece):
    """Each scenario of a slice as a tuple of the inputs' values at each step."""
    return [
        tuple(piece.inputs.values[code] for code in piece.suffixes.scenario(rank))
        for rank in range(len(piece))
    ]


def by_name(table):
    """The values of each named scenario. With one input, a step is its value and not a tuple."""
    piece = table.slice(0, table.count)
    return {
        name: [step[0] if len(step) == 1 else step for step in scenario]
        for scenario, names in zip(scenarios_of(piece), piece.labels.to_list(), strict=True)
        for name in names
    }
