"""A table as people save it gives the same scenarios as a clean one."""

import bz2
import codecs
import gzip
import io
import lzma
import zipfile
from datetime import timedelta

import polars as pl
import pytest
import zstandard
from pydantic import ValidationError
from support.tables import by_name, sort_content, sort_files

from slfvflow.config.table_keys import TableOptions, table_files
from slfvflow.scenarios.table import sort
from slfvflow.support.errors import UserError

CLEAN = "scenario,time,valve\n007,0,0.5\n007,0.3,1\nNA,0,-2\nMüller 2,0,1\n"
EXPECTED = {"007": [0.5, 0.5, 0.5, 1], "NA": [-2] * 4, "Müller 2": [1] * 4}
LINES = CLEAN.splitlines()


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def as_parquet(frame):
    buffer = io.BytesIO()
    frame.write_parquet(buffer)
    return buffer.getvalue()


FRAME = pl.read_csv(CLEAN.encode(), schema_overrides={"scenario": pl.String})
DURATIONS = pl.Series([timedelta(seconds=time) for time in FRAME["time"]])
FORMS = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 with no mark": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows-1252": CLEAN.encode("cp1252"),
    "decomposed accent": CLEAN.replace("ü", "u\u0308"),
    "no-break space": CLEAN.replace(" ", "\xa0"),
    "minus sign": CLEAN.replace("-", "\u2212"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "bars": CLEAN.replace(",", "|"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": CLEAN.replace("0.5", '"0,5"').replace("0.3", '"0,3"'),
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n,,\n  \n"),
    "title": 'Scenario,baseline\n"Tank, 2 tests",,\n# rig,4,5\n\n' + CLEAN,
    "header case and spaces": CLEAN.replace(LINES[0], "Scenario ,TIME (s), valve "),
    "spaces": CLEAN.replace(",", " , "),
    "quotes": "\n".join('"' + line.replace(",", '","') + '"' for line in LINES),
    "quotes after spaces": "\n".join('"' + line.replace(",", '", "') + '"' for line in LINES),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators below the header": CLEAN.replace("1\n", "1,,,\n"),
    "column order": "\n".join(",".join(line.split(",")[::-1]) for line in LINES),
    "1.0 beside 1": CLEAN.replace("0.3,1", "0.3,1.0").replace("0.5", "5e-1"),
    "rounded time": CLEAN.replace("0.3", "0.30000000000000004"),
    "step change": CLEAN.replace("007,0.3", "007,0.3,0.5\n007,0.3"),
    "step change out of order": CLEAN + "007,0.3,0.5\n",
    "repeated row": CLEAN + "NA,0,-2.0\n",
    "closing row": CLEAN + "007,0.4,1\n",
    "wide": "scenario,valve_1,valve_0,Valve 2,valve_3\n"
    "007,.5,.5,.5,1\nNA,-2,-2,-2.0,-2\nMüller 2,1,1,1,1\n",
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zstandard frames": b"".join(zstandard.compress(f"{line}\n".encode()) for line in LINES),
    "zip": zipped(**{"a/table.csv": CLEAN, "__MACOSX/a/._table.csv": "x"}),
    "parquet": as_parquet(FRAME),
    "parquet in gzip": gzip.compress(as_parquet(FRAME)),
    "parquet singles": as_parquet(FRAME.cast({"time": pl.Float32, "scenario": pl.Categorical})),
    "parquet durations": as_parquet(FRAME.with_columns(time=DURATIONS)),
    "parquet from pandas": as_parquet(FRAME.with_row_index("__index_level_0__")),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_one_table(tmp_path, form):
    table = sort_content(tmp_path, FORMS[form], horizon=4, quantum=0.1)
    assert table.inputs.names == ("valve",)
    assert table.inputs.values == ((-2,), (0.5,), (1,))
    assert by_name(table) == EXPECTED


@pytest.mark.parametrize("encoding", ["cp1251", "shift_jis", "gbk"])
def test_other_code_pages_must_be_named(tmp_path, encoding):
    content = "\n".join(["scenario,u_0", "a,1", "пуск,2"]).encode(encoding)
    with pytest.raises(UserError, match=r"row 3: .*table_options\.encoding"):
        sort_content(tmp_path, content)
    assert by_name(sort_content(tmp_path, content, encoding=encoding)) == {"a": [1], "пуск": [2]}


def test_windows_1252_is_not_assumed_silently(tmp_path, caplog):
    sort_content(tmp_path, FORMS["windows-1252"], quantum=0.1)
    assert "read as Windows-1252" in caplog.text
    caplog.clear()
    sort_content(tmp_path, FORMS["windows-1252"], quantum=0.1, encoding="cp1252")
    assert not caplog.text


@pytest.mark.parametrize(
    ("cells", "options", "values"),
    [
        ("10;2.0;-0.0;1e3;+2", {}, [0, 2, 10, 1000]),
        ("10;2.5;-0.0", {}, [0.0, 2.5, 10.0]),
        ("9007199254740993;9007199254740992", {}, [2**53, 2**53 + 1]),
        ("1e300;1", {}, [1.0, 1e300]),
        ("TRUE;false;True", {}, [False, True]),
        ("on;off;no;NA;007", {}, ["007", "NA", "no", "off", "on"]),
        ("1;1.0;R;r", {"text_inputs": ["U"]}, ["1", "1.0", "R", "r"]),
        ("1,250;2", {}, [1.25, 2.0]),
        ("1.250;2.5", {}, [1.25, 2.5]),
        ("1.250;2", {"decimal": ","}, [2, 1250]),
        ("1.250;2", {"decimal": "."}, [1.25, 2.0]),
        ("1.250,5;1\xa0000;2.000.000", {}, [1000.0, 1250.5, 2e6]),
    ],
)
def test_values_and_their_types(tmp_path, cells, options, values):
    rows = "".join(f"a;{step};{cell}\n" for step, cell in enumerate(cells.split(";")))
    table = sort_content(tmp_path, "scenario;step;u\n" + rows, **options)
    assert repr([value for (value,) in table.inputs.values]) == repr(values)


@pytest.mark.parametrize(
    ("content", "horizon", "expected"),
    [
        ("scenario,step,u\na,0,1\na,2,3\nb,0,1", None, {"a": [1, 1, 3], "b": [1]}),
        ("scenario,step,horizon,u\na,0,2,1\nb,0,,1", 3, {"a": [1, 1], "b": [1, 1, 1]}),
        ("scenario,step,time,u\na,0,0,1\na,1,1,2", 2, {"a": [1, 2]}),
        ("scenario,u_0,u_1,u_2\na,1,2, \nb,1\nc,1,2,3", 3, {"a": [1, 2], "b": [1], "c": [1, 2, 3]}),
        ("scenario,u_0,u_1,u_2\na,1,2,2.0\nb,1,1,", 2, {"a": [1, 2], "b": [1, 1]}),
    ],
)
def test_horizons(tmp_path, content, horizon, expected):
    assert by_name(sort_content(tmp_path, content, horizon=horizon)) == expected


def test_wide_parquet_columns_may_differ_in_type(tmp_path):
    columns = {"scenario": [7, 8], "u_0": [1, 2], "u_1": [1.0, float("nan")], "u_2": [None, None]}
    table = sort_content(tmp_path, as_parquet(pl.DataFrame(columns)))
    assert by_name(table) == {"7": [1, 1], "8": [2]}


def test_inputs_keep_their_case_and_other_columns_can_be_ignored(tmp_path):
    content = ",scenario,step,v,Remarks,V,Flow\n0,a,0,1,fine,2,3\n"
    table = sort_content(tmp_path, content, ignore_columns=["remarks", ""])
    assert table.inputs.assignment(0) == {"Flow": 3, "V": 2, "v": 1}


@pytest.mark.parametrize("room", [300, 10**7])
def test_quoted_line_breaks_keep_names_and_row_numbers(tmp_path, monkeypatch, room):
    monkeypatch.setattr(sort, "_room", lambda options: room)
    content = 'scenario,u_0\n"a very long, ""odd""\nname",1\n\n5" pipe,2\nx^,3\n'
    expected = {'a very long, "odd"\nname': [1], '5" pipe': [2], "x^": [3]}
    assert by_name(sort_content(tmp_path, content)) == expected
    with pytest.raises(UserError, match="row 7: u: 'high' is text"):
        sort_content(tmp_path, content + "b,high\n")


def test_each_file_of_a_glob_has_its_own_form(tmp_path):
    folder = tmp_path / "runs [old] (2)"
    folder.mkdir()
    (folder / "b.csv").write_text("VALVE;scenario;time\n1,5;a;0,5\n")
    (folder / "a.csv").write_text("scenario,step,valve\na,0,0.5\n")
    (folder / "[c].csv").write_text("scenario,step,valve\n")
    (folder / ".lock.csv").touch()
    (folder / "folder.csv").mkdir()
    files = table_files(folder / "*.csv")
    assert [file.name for file in files] == ["[c].csv", "a.csv", "b.csv"]
    assert table_files(folder / "[c].csv") == files[:1]
    assert table_files(tmp_path / "**" / "a.*") == files[1:2]
    assert by_name(sort_files(files, quantum=0.5)) == {"a": [0.5, 1.5]}


@pytest.mark.parametrize(
    ("pattern", "cause"),
    [("*.csv", "no file matches"), ("a/b.csv", "no such file"), ("", "folder")],
)
def test_a_path_with_no_files(tmp_path, pattern, cause):
    with pytest.raises(UserError, match=cause):
        table_files(tmp_path / pattern)


@pytest.mark.parametrize("encoding", ["klingon", "rot13"])
def test_an_unknown_encoding(encoding):
    with pytest.raises(ValidationError, match="not a text encoding"):
        TableOptions(encoding=encoding)
