"""What is wrong or ambiguous in a table is refused with its file, row and cause."""

import bz2
import gzip
import lzma
import zipfile

import polars as pl
import pytest
import zstandard
from support.tables import sort_content, sort_files

from slfvflow.scenarios.table import text, vocabulary
from slfvflow.support.errors import UserError

STEPS = "scenario,step,u\na,0,1\n"
TIMES = "scenario,time,u\na,0,1\n"
OWN = "scenario,step,horizon,u\na,0,2,1\n"
WIDE = "scenario,u_0,u_1,u_2\na,1,1,1\n"
SEMICOLONS = "scenario;step;u\na;0;1\n"

CASES = [
    (TIMES + "a,0.75,2", {"quantum": 0.5}, 3, "'0.75' is not a multiple of the quantum, 0.5"),
    (TIMES + "a,1.0001,2", {}, 3, "not a multiple"),
    (TIMES + "a,00:01,2", {}, 3, "time '00:01' is not a number"),
    (TIMES + "a,1e308,2", {"quantum": 1e-9}, 3, "past the limit of 100,000 steps"),
    ("Title\r\n\r\n" + STEPS + "\n\na,1.5,2", {}, 7, "step '1.5' is not a whole number"),
    (STEPS + "a,-1,2", {}, 3, "is negative"),
    (STEPS + "a,,2", {}, 3, "step has no value"),
    (STEPS + "a,100000,2", {}, 3, "past the limit of 100,000 steps"),
    (STEPS + "b,2,1\nb,1,1", {}, 4, "'b' has no value at step 0; it starts at step 1"),
    (STEPS + "Total,3,1", {}, 3, "if the row holds totals, delete it"),
    (STEPS + "a,3,2", {"horizon": 3}, 3, "step 3, past its horizon of 3 steps"),
    (STEPS + "a,3,1\na,3,2", {"horizon": 3}, 4, "past its horizon"),
    (STEPS + "a,4,1", {"horizon": 3}, 3, "past its horizon"),
    (STEPS + "a,0,2", {}, 3, "another value at step 0 in"),
    (STEPS + "a,1,2\na,1,3", {}, 4, "another value at step 1 in"),
    (STEPS + "a,1,1\na,1,2\na,1,3", {}, 5, "another value at step 1 in"),
    (STEPS + "b,0,\nb,1,1", {}, 3, "'b' has no value for u at step 0"),
    (STEPS + "a,1,2", {"parameters": ["u"]}, 2, "'a' changes the parameter u at step 1"),
    (STEPS, {"parameters": ["w"]}, 1, "table_options.parameters lists 'w'"),
    (TIMES + "a,1.5,2\na,1.75,1", {"quantum": 2}, 3, "a quantum of 0.25 would fit"),
    (TIMES + "a,1.2345678,2\na,9.87654,1", {}, 3, "no quantum of a useful size"),
    ("time [d],u\n0,1", {}, 1, "the unit of 'time [d]' is not known"),
    (TIMES, {"time_column": "clock"}, 1, "there is no column 'clock'"),
    ("scenario,u_0 [m],u_1 [km]\na,1,1", {}, 1, "the columns of u have the units km, m"),
    (STEPS + " ,1,2", {}, 3, "no scenario name"),
    (STEPS + "n" * 1001 + ",0,2", {}, 3, "limit of 1,000 bytes"),
    (STEPS + "a,1,0,5", {}, 3, "'5' stands beyond the header's 3 columns"),
    (STEPS + 'b,0,"2\nc,0,1\n', {}, 3, "a quote is not closed"),
    (STEPS + "a,1,#DIV/0!", {}, 3, "'#DIV/0!' is text, but '1'"),
    (STEPS + "a,1,true", {}, 3, "'true' is a Boolean, but '1'"),
    (STEPS + "a,1,NaN", {}, 3, "not a finite number"),
    (STEPS + "a,1,1e999", {}, 3, "too large"),
    (STEPS + 'a,1,"1,250"', {}, 3, "may mark decimals or thousands"),
    (STEPS + "a,1,1.5", {"decimal": ","}, 3, "does not have the decimal mark ','"),
    (STEPS + "a,1,\0", {}, 3, "zero byte"),
    (STEPS, {"text_inputs": ["v"]}, 1, "text_inputs lists 'v', which is not an input"),
    ((STEPS + "é,0,1\n").encode() + b"\xe9,0,1", {}, 4, "not UTF-8 throughout"),
    (STEPS.encode() + b"\xe9,0,1", {"encoding": "utf-8"}, 3, "not valid utf-8"),
    ((STEPS + "b,0,1").encode("utf-16")[:-1], {}, 3, "not valid utf-16"),
    (SEMICOLONS + "a;1;1.250", {}, 3, "may mark decimals or thousands"),
    (SEMICOLONS + "a;1;0,5\na;2;1.250", {}, 4, "another decimal mark than '0,5'"),
    (SEMICOLONS + "a;1;1,000,000\na;2;1,250", {}, 4, "another decimal mark"),
    (OWN + "a,1,3,1", {}, 2, "two horizons, 2 and 3"),
    (OWN + "a,2,,5", {}, 3, "past its horizon of 2 steps"),
    (OWN + "b,0,0,1", {}, 3, "at least 1"),
    (OWN, {"horizon": 1}, 2, "longer than the study's horizon"),
    (WIDE + "b,1,,1", {}, 3, "'b' has no value at step 1"),
    (WIDE + "b,,,", {}, 3, "'b' has no value at step 0"),
    (WIDE + "b,1,1,2", {"horizon": 2}, 3, "'b' has a value past the horizon"),
    (WIDE, {"horizon": 1}, 2, "'a' has a value past the horizon"),
    (WIDE, {"horizon": 4}, 1, "has columns for 3 steps, but the horizon is 4"),
    (WIDE + "b,1\na,2", {}, 4, "scenario 'a' is also in"),
    ("scenario,u_0,v_0\na,1,", {}, 2, "v has no value"),
    ("scenario,u_0\na,on\nb,On", {}, 3, "'On' differs only in case from 'on'"),
    ("scenario,step,time,u\na,0,0,1\na,1,2,1", {}, 3, "the time is that of step 2"),
    ("Title\nname;step;u\na;0;1\nb;0;1", {}, 4, "With no column called 'scenario', a file is"),
    ("name,u_0\na,1", {}, 1, "no column 'scenario'; found 'name', 'u_0'"),
    ("scenario,T,u\na,0,1", {}, 1, "needs a column 'step' or 'time'"),
    ("scenario,step\na,0", {}, 1, "no column for an input"),
    ("scenario,step,u,Step\na,0,1,0", {}, 1, "columns 2 and 4 are both 'Step'"),
    ("scenario,u_1,u_2\na,1,1", {}, 1, "no column 'u_0'"),
    ("scenario,u_0,u_2\na,1,1", {}, 1, "no column 'u_1'"),
    ("scenario,u_0,u_00\na,1,1", {}, 1, "both step 0 of u"),
    ("scenario,u_0,u_100000\na,1,1", {}, 1, "limit of 100,000 steps"),
    ("scenario,u_0,u\na,1,2", {}, 1, "column 'u' has no step, but others of u have"),
    ("scenario,step,u,\na,0,1,\na,1,1,x", {}, 3, "'x' is in column 4, which has no name"),
    ("scenario,step,u,slfvflow: {inputs: [u]}\na,0,1,\na,1,4,9", {}, 3, "and must stay empty"),
    ("b,0,1\n" + STEPS, {}, 1, "looks like data, but the header is in row 2"),
]


@pytest.mark.parametrize(
    ("content", "settings", "row", "cause"), CASES, ids=[case[-1] for case in CASES]
)
def test_a_fault_in_a_row(tmp_path, content, settings, row, cause):
    with pytest.raises(UserError) as refusal:
        sort_content(tmp_path, content, **settings)
    assert str(refusal.value).startswith(f"{tmp_path / 'table.csv'}, row {row}: ")
    assert cause in str(refusal.value)
    assert not list(tmp_path.glob(".*")) + list(tmp_path.glob("store*/*"))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        (b"\xef\xbb\xbf", "is empty"),
        ("scenario,step,u\n,,\n", "there are no rows below the header"),
        (b"PAR1 and no more", "cannot be read as Parquet"),
        (b"\xd0\xcf\x11\xe0", "is a spreadsheet of a kind that is not read"),
    ],
)
def test_a_fault_in_a_file(tmp_path, content, cause):
    with pytest.raises(UserError, match=rf"table\.csv: {cause}"):
        sort_content(tmp_path, content)


@pytest.mark.parametrize("packer", [gzip, bz2, lzma, zstandard])
def test_a_compressed_file_that_is_cut_short(tmp_path, packer):
    rows = "".join(f"s{n},0,1\n" for n in range(30_000))
    with pytest.raises(UserError, match="damaged or cut short"):
        sort_content(tmp_path, packer.compress((STEPS + rows).encode())[:-3])


@pytest.mark.parametrize(
    ("members", "cause"), [(["a.csv", "b.csv"], "holds 2 files"), (["xl/workbook.xml"], "workbook")]
)
def test_an_archive_that_is_not_one_table(tmp_path, members, cause):
    with zipfile.ZipFile(tmp_path / "table.zip", "w") as archive:
        for member in members:
            archive.writestr(member, STEPS)
    with pytest.raises(UserError, match=cause):
        sort_files([tmp_path / "table.zip"])


@pytest.mark.parametrize(
    ("values", "cause"),
    [([None, 1.0], "row 1: .* no value for u"), ([[1], [2]], "not single values")],
)
def test_a_fault_in_parquet(tmp_path, values, cause):
    pl.DataFrame({"scenario": "a", "step": [0, 1], "u": values}).write_parquet(tmp_path / "t")
    with pytest.raises(UserError, match=cause):
        sort_files([tmp_path / "t"])


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        (WIDE, r"b\.csv, row 1: is wide, but .*a\.csv, row 1 is long"),
        ("scenario,step,v\n", r"b\.csv, row 1: has the inputs v, but .*a\.csv, row 1 has u"),
        ("scenario,step,u\n\na,0,2", r"b\.csv, row 3: .* another value .*a\.csv, row 2"),
    ],
)
def test_files_that_disagree(tmp_path, second, cause):
    files = [tmp_path / "a.csv", tmp_path / "b.csv"]
    files[0].write_text(STEPS)
    files[1].write_text(second)
    with pytest.raises(UserError, match=cause):
        sort_files(files)


def test_the_limit_on_values_counts_values_and_not_spellings(tmp_path, monkeypatch):
    monkeypatch.setattr(vocabulary, "MOST_INPUT_VALUES", 2)
    content = STEPS + "a,1,1.0\na,2,2\n"
    assert len(sort_content(tmp_path, content).inputs.values) == 2
    with pytest.raises(UserError, match=r"row 5: .* limit of 2 values \(so far u takes 3\)"):
        sort_content(tmp_path, content + "a,3,3\n")


def test_the_limit_on_a_line(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "MOST_LINE_CHARACTERS", 50)
    with pytest.raises(UserError, match="row 2: is longer than the limit"):
        sort_content(tmp_path, "\n" + "x" * 60)


def test_a_name_that_is_not_in_the_table(tmp_path):
    with pytest.raises(UserError, match="the table has no scenario called 'A'"):
        sort_content(tmp_path, STEPS).find("A")
