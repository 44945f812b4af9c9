import json
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import elm
from elm.errors import InputError
from elm.inputs.files.columns import Kind
from elm.inputs.files.dialect import Dialect
from elm.inputs.files.outline import read_outline
from elm.inputs.files.reading import open_table

X, Y = [1.5, -2.25, 1234.5], [10, 20, 30]
PLAIN = "x,y\n1.5,10\n-2.25,20\n1234.5,30\n"


@pytest.fixture
def notes():
    return []


@pytest.fixture
def write(tmp_path):
    def write(content):
        path = tmp_path / "data"
        if isinstance(content, openpyxl.Workbook):
            content.save(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return str(path)

    return write


@pytest.fixture
def read(write, notes):
    def read(content, *names, kind=Kind.ANY, **options):
        with open_table(write(content), Dialect(**options), notes.append, names) as table:
            return [table.column(name, kind).tolist() for name in names]

    return read


UNREMARKABLE = {
    "plain": PLAIN,
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.encode("utf-16"),
    "utf-16 with no mark": PLAIN.encode("utf-16-be"),
    "windows line ends": PLAIN.replace("\n", "\r\n"),
    "mac line ends": PLAIN.replace("\n", "\r"),
    "tabs": PLAIN.replace(",", "\t"),
    "semicolons": PLAIN.replace(",", ";"),
    "bars": PLAIN.replace(",", "|"),
    "aligned with spaces": "      x    y\n    1.5   10 \n  -2.25   20\n 1234.5   30",
    "spaces round cells": 'x , y \n "1.5" , 10\n-2.25, 20\n1234.5, 30\n',
    "decimal comma": "x;y\n1,5;10\n-2,25;20\n1.234,5;30\n",
    "decimal comma and spaces": "x y\n1,5 10\n-2,25 20\n1234,5 30\n",
    "quoted decimal comma": 'x,y\n"1,5",10\n"-2,25",20\n"1234,5",30\n',
    "thousands commas": 'x,y\n1.5,10\n-2.25,20\n"1,234.5",30\n',
    "thousands spaces": "x;y\n1,5;10\n−2,25;20\n1\u00a0234,5;30\n",
    "accounts": "x,y\n1.5,10\n(2.25),20\n1.2345E+03,30\n",
    "empty rows": "\nx,y\n\n1.5,10\n,\n-2.25,20\n  \n1234.5,30\n,\n\n",
    "trailing separator": PLAIN.replace("\n", ",\n"),
    "names in capitals": PLAIN.replace("x,y", " X ,Y "),
    "declared separator": "sep=;\n" + PLAIN.replace(",", ";"),
    "numpy's header": "# x y\n1.5 10\n-2.25 20\n1234.5 30\n",
    "code fence": f"```csv\n{PLAIN}```\n",
    "a bad column not asked for": "x,y,z\n1.5,10,?\n-2.25,20,3\n1234.5,30,1;2\n",
}
REMARKABLE = {
    "title": ("Results, by day\n\n" + PLAIN, "line 1"),
    "export details": ("Exported,2024-01-31\nRows,3\n" + PLAIN, "line 2"),
    "units row": (PLAIN.replace("y\n", "y\nkg,m2\n"), "line 2"),
    "total": ("id,x,y\na,1.5,10\nb,-2.25,20\nc,1234.5,30\nTotal,1233.75,60\n", "line 5"),
    "footnote": (PLAIN + "Source: the lab\n", "line 5"),
    "units in cells": ("x,y\n$1.5,10 kg\n-$2.25,20 kg\n$1234.5,30 kg\n", "'kg'"),
    "row names": ('"x" "y"\n"1" 1.5 10\n"2" -2.25 20\n"3" 1234.5 30\n', "row names"),
    "code page": (("Données\n" + PLAIN).encode("cp1252"), "cp1252"),
}


@pytest.mark.parametrize("form", UNREMARKABLE)
def test_the_same_numbers_from_every_form(read, notes, form):
    assert read(UNREMARKABLE[form], "x", "y") == [X, Y]
    assert notes == []


@pytest.mark.parametrize("form", REMARKABLE)
def test_what_is_skipped_or_assumed_is_reported(read, notes, form):
    content, expected = REMARKABLE[form]
    assert read(content, "x", "y") == [X, Y]
    assert any(expected in note for note in notes)


@pytest.mark.parametrize(
    "content",
    [
        "1.5\n-2.25\n1234.5\n",
        "body weight\n1.5\n-2.25\n1234.5\n",
        "weight, kg\n1.5\n-2.25\n1234.5\n",
        "x\n1,5\n-2,25\n1234,5\n",
        "x\n1.5\n-2.25\n1,234.5\n",
        "# Exported today\n# by the lab\nx\n1.5\n-2.25\n1234.5\n",
        "A title\n\nx\n1.5\n-2.25\n1234.5\n",
        "1.5,10\n-2.25,20\n1234.5,30\n",
        "A title\n1.5,10\n-2.25,20\n1234.5,30\n",
        "1,5 10\n-2,25 20\n1234,5 30\n",
        "1.5,a\n-2.25,b\n1234.5,c\n",
    ],
)
def test_the_first_column_by_its_number(read, content):
    assert read(content, "1") == [X]


def test_missing_values_keep_their_rows(read):
    x, y = read("x,y\nNA,1\n,2\nnan,3\nN/A,4\n-999,5\n7,6\n", "x", "y", missing=["-999"])
    np.testing.assert_array_equal(x, [np.nan] * 5 + [7])
    assert y == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize(
    ("content", "message", "options", "expected"),
    [
        ("x\ty\n12\t1\n1,234\t2\n", "line 3.*'1,234'.*--decimal", {"decimal": "point"}, [12, 1234]),
        ("x\n1,234\n2,500\n", "line 2.*'1,234'.*--decimal", {"decimal": "comma"}, [1.234, 2.5]),
        ("x;y\n1.234;1\n2;2\n", "line 2.*'1.234'.*--decimal", {"decimal": "comma"}, [1234, 2]),
        ("1,5\n2,25\n", "one number or two", {"decimal": "comma"}, [1.5, 2.25]),
        ("1,5\n2,25\n", "one number or two", {"separator": ","}, [1, 2]),
        ("x\n1\n<5\n2\n", "line 3.*'<5'.*--missing", {"missing": ["<5"]}, [1, np.nan, 2]),
        ("x\nabout 5\n1\n2\n", "line 2.*'about 5'", {"missing": ["about 5"]}, [np.nan, 1, 2]),
    ],
)
def test_a_refusal_names_the_cell_and_the_option(read, content, message, options, expected):
    with pytest.raises(InputError, match=message):
        read(content, "1")
    np.testing.assert_array_equal(read(content, "1", **options)[0], expected)


def test_another_column_settles_the_decimal_mark(read):
    assert read("x;y\n1,234;0,5\n2,500;1\n", "x") == [[1.234, 2.5]]
    assert read("x;y\n1,234;0.5\n2,500;1\n", "x") == [[1234, 2500]]


def test_a_header_of_numbers_can_be_named(read):
    assert read("2019,2020\n1.5,2\n3,4\n", "2020", header=1) == [[2, 4]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("x,y\n", "no rows of data"),
        ("a,b\n1,2\n", "no column 'x', only 'a', 'b'"),
        ("x,x\n1,2\n", "columns 1 and 2"),
        ("x,y\n,1\nNA,2\n", "holds no values"),
        ("x,y\n1,2\n1,5,3\n4,5\n", "line 3: has 3 cells"),
        ("x y z\n1 2 3\n4 5\n6 7 8\n", "line 3: has 2 cells"),
        ('x,y\n1,2\n3,"4\n5,6\n', "line 3: a quotation mark"),
        ("x;y\n1.5;1\n2,5;2\n", "line 3.*decimal point"),
        ("x\n1\ninf\n2\n", "line 3.*finite"),
        ("x\n1\n1_0\n2\n", "line 3.*'1_0'"),
        ("x\n1 kg\n2 g\n", "not a finite number"),
        ("x,y\n1,é é é\n".encode() + b"2,\xe9\n", "line 3.*--encoding"),
        (bytes(range(256)), "neither text nor a workbook"),
        (b"PK\x03\x04 cut short", "not a workbook"),
    ],
)
def test_refusals(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content, "x")


@pytest.mark.parametrize(
    "spelling",
    ["%Y-%m-%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y", "%B %d, %Y"],
)
@pytest.mark.parametrize("clock", ["", " %H:%M:%S", " %I:%M %p"])
def test_dates_in_the_usual_spellings(read, spelling, clock):
    days = pd.to_datetime(["2020-04-03 00:05", "2020-12-31 13:30", "2021-02-01 12:00"])
    content = "\n".join(["day", *days.strftime(spelling + clock)])
    assert read(content, "day") == [list(days if clock else days.normalize())]


def test_times_in_two_zones_are_one_moment(read):
    content = "t\n2020-01-01T12:00:00.5+02:00\n2020-01-01T10:00:00.5Z\n"
    assert read(content, "t") == [[pd.Timestamp("2020-01-01 10:00:00.5Z")] * 2]


def test_dates_that_read_both_ways_need_an_order(read):
    content = "day\n01/01/2020\n03/04/2020\n"
    with pytest.raises(InputError, match=r"line 3.*2020-04-03 with --dates dmy and 2020-03-04"):
        read(content, "day")
    assert read(content, "day", dates="mdy")[0][1] == datetime(2020, 3, 4)
    with pytest.raises(InputError, match=r"line 4.*not a date"):
        read("day\n2020-01-01\n2020-01-02\n2020-02-30\n", "day")


def test_labels_truths_and_codes(read, notes):
    content = "city,dead,code\n Orle\u0301ans ,TRUE,01\nOrléans,false,2\nORLÉANS,True,2\n"
    assert read(content, "city", "dead") == [["Orléans", "Orléans", "ORLÉANS"], [1, 0, 1]]
    assert "two labels" in notes[0]
    assert read(content, "code", kind=Kind.LABEL) == [["01", "2", "2"]]


@pytest.mark.parametrize(("name", "encoding"), [("Größe", "cp1252"), ("Высота дерева", "cp1251")])
def test_names_in_a_windows_code_page(read, name, encoding):
    assert read(PLAIN.replace("x", name).encode(encoding), name) == [X]


def test_a_workbook(read, notes):
    book = openpyxl.Workbook()
    book.active.append(["About this workbook"])
    sheet = book.create_sheet("Data")
    for row in (["A title"], [], ["x", "day", "typed"]):
        sheet.append(row)
    sheet.append([1.234, datetime(2020, 4, 3), 1.234])
    sheet.append([2, datetime(2020, 4, 4, 12), "2,5"])
    days = [datetime(2020, 4, 3), datetime(2020, 4, 4, 12)]
    assert read(book, "x", "day", "typed") == [[1.234, 2], days, [1.234, 2.5]]
    assert "'Data'" in notes[0]
    with pytest.raises(InputError, match=r"no sheet 'other'.*'Data'"):
        read(book, "x", sheet="other")


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=8),
    st.sampled_from([(",", "."), (";", ","), ("\t", "."), ("\t", ","), (" ", ".")]),
)
def test_what_pandas_writes_is_read_exactly(tmp_path_factory, values, marks):
    path = tmp_path_factory.mktemp("floats") / "data.csv"
    pd.DataFrame({"x": values, "y": 0.5}).to_csv(path, sep=marks[0], decimal=marks[1], index=False)
    assert elm.read_table(path)["x"].tolist() == values


RING = [(0, 0), (4, 0), (4, 2), (0, 1)]
HOLED = shapely.Polygon(RING, [[(1, 0.2), (2, 0.2), (2, 0.8)]])
FEATURE = {"type": "Feature", "properties": {}, "geometry": HOLED.__geo_interface__}


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("a,b\n0,0\n4,0\n4,2\n0,1\n", shapely.Polygon(RING)),
        ("0 0\n4 0\n4 2\n0 1\n0 0\n", shapely.Polygon(RING)),
        ("id,Lat,Lon\n1,0,0\n2,0,4\n3,2,4\n4,1,0\n", shapely.Polygon(RING)),
        (HOLED.wkt, HOLED),
        (f"SRID=4326;{shapely.MultiPolygon([HOLED]).wkt}".encode("utf-16"), HOLED),
        (json.dumps({"type": "FeatureCollection", "features": [FEATURE]}), HOLED),
    ],
)
def test_outlines(write, content, expected):
    assert read_outline(write(content), ["lon", "lat"], Dialect(), print).equals(expected)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("POLYGON ((0 0, 1 0", "not valid WKT"),
        ('{"type": "Polygon"', "not valid WKT or GeoJSON"),
        ("POINT (0 0)", "one polygon, not Point"),
        (shapely.MultiPolygon([HOLED, shapely.box(5, 5, 6, 6)]).wkt, "not 2 shapes"),
        ("a,b,c\n0,0,0\n1,0,0\n1,1,0\n", "two columns"),
        ("a,b\n0,0\n1,1\n", "needs three"),
        ("a,b\n0,0\n1,0\nNA,NA\n1,1\n", "line 4"),
    ],
)
def test_bad_outlines(write, content, message):
    with pytest.raises(InputError, match=message):
        read_outline(write(content), ["lon", "lat"], Dialect(), print)
