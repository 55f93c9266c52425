import codecs
import gzip

import pytest

from thermofleet.common.errors import InputError
from thermofleet.inputs import source
from thermofleet.inputs.hints import NO_HINTS, Hints
from thermofleet.inputs.table import delimited
from thermofleet.inputs.table.delimited import read_table

PLAIN = "time,Wärme\n00:00,1200.5\n00:30,58\n"
SEMICOLONS = PLAIN.replace(",", ";")
SAVED_AS = {
    "bom": codecs.BOM_UTF8 + PLAIN.encode(),
    "utf-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": PLAIN.encode("utf-16-be"),
    "utf-32": PLAIN.encode("utf-32"),
    "cp1252": PLAIN.encode("cp1252"),
    "old mac": PLAIN.replace("\n", "\r"),
    "decimal comma": SEMICOLONS.replace(".", ","),
    "thousands points": SEMICOLONS.replace("1200.5", "1.200,5"),
    "thousands commas": PLAIN.replace("1200.5", '"1,200.5"'),
    "spaces": PLAIN.replace(",", "   "),
    "titles": f"Plan, by the hour\nPeriod,2024-08-01,2024-08-02\nVersion,2\n,\n{PLAIN}",
    "blank rows": PLAIN.replace("\n", "\r\n , \r\n\r\n"),
    "separator line": f"sep=;\n{SEMICOLONS}",
    "code fence": f"```csv\n{PLAIN}```\n",
    "joined files": PLAIN.replace("00:30", "time,Wärme\n00:30"),
}


@pytest.mark.parametrize("content", SAVED_AS.values(), ids=SAVED_AS)
def test_a_table_reads_the_same_however_it_was_saved(saved, content):
    read = read_table(saved(content), NO_HINTS)
    assert read.names == ["time", "Wärme"]
    assert read.texts(0) == ["00:00", "00:30"]
    assert read.numbers(1).tolist() == [1200.5, 58]


def test_rows_are_numbered_as_in_the_file():
    read = read_table(b'Title\n\ntime,kw,note\n0:00,1,"two\nlines"\n\n0:30,2,\n', NO_HINTS)
    assert read.rows.tolist() == [4, 7]


def test_a_row_of_units_joins_the_names():
    assert read_table(b"time,load\n,MW\n0:00,1\n", NO_HINTS).names == ["time", "load (MW)"]


@pytest.mark.parametrize("first", ["0:00,n/a", "0:0x,n/a", ",5"])
def test_a_damaged_first_row_is_not_taken_for_the_header(first):
    read = read_table(f"time,kw\n{first}\n0:30,2\n1:00,3\n".encode(), NO_HINTS)
    assert (read.names, len(read)) == (["time", "kw"], 3)


def test_a_mark_that_could_be_either_needs_evidence_or_the_flag():
    doubtful = b"time;kw\n0:00;900\n0:30;1.234\n"
    with pytest.raises(InputError, match=r"plan.csv, row 3: .*1.234.*--decimal"):
        read_table(doubtful, NO_HINTS, "plan.csv").numbers(1)
    assert read_table(doubtful, Hints(decimal="comma")).numbers(1)[1] == 1234
    assert read_table(doubtful, Hints(decimal="point")).numbers(1)[1] == 1.234
    assert read_table(doubtful + b"1:00;7,5\n", NO_HINTS).numbers(1)[1] == 1234
    assert read_table(doubtful, NO_HINTS).numbers(1, largest=100)[1] == 1.234


def test_a_quoted_comma_among_commas_groups_thousands_and_says_so(caplog):
    assert read_table(b'time,kw\n0:00,"1,234"\n', NO_HINTS).numbers(1)[0] == 1234
    assert "--decimal comma" in caplog.text


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"time,kw\n", "no rows of data"),
        (b"PK\x03\x04....", "save the sheet as CSV"),
        (gzip.compress(b"time,kw", mtime=0), "unpack"),
        (b"<!DOCTYPE html><p>Sign in", "HTML"),
        (b"\x7fELF\0\0\1\2\3\4", "not a text file"),
        (PLAIN.encode("utf-16")[:-1], "cut short"),
        (b"time,kw\n0:00,1,200\n", "row 2: 3 cells under 2 columns"),
        (b'time,kw,note\n0:00,1,"oh\n0:30,2,\n', "row 2: a quote is opened"),
        (b"time,kw\n" + b"," * 70_000, "row 2: longer than the limit"),
        (b"\n" * 2_100_001, "limit of 2,100,000 rows"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_table_is_refused_with_its_cause(saved, content, cause):
    with pytest.raises(InputError, match=f"input.csv.*{cause}"):
        read_table(saved(content), NO_HINTS)


def test_a_huge_file_is_refused_by_its_size(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(source.MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 256 MB"):
        read_table(tmp_path / "huge.csv", NO_HINTS)


def test_too_many_cells_are_refused_before_they_are_stored():
    row = b",".join([b"1"] * 1000) + b"\n"
    with pytest.raises(InputError, match="limit of 50,000,000 cells"):
        read_table(row + b"1\n" * (delimited.MAX_CELLS // 1000), NO_HINTS)


@pytest.mark.parametrize("name", ["absent.csv", "."])
def test_an_unreadable_path_is_an_input_error(tmp_path, name):
    with pytest.raises(InputError, match="cannot read"):
        read_table(tmp_path / name, NO_HINTS)
