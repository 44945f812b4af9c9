"""Files as they come: other formats, rows that are not data, and long ones."""

import io
import sys

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from numpy.testing import assert_allclose

import elm
from elm.inputs.files import large, reading

RNG = np.random.default_rng(0)
CLEAN = pd.DataFrame(
    {
        "site": np.repeat(["north", "east", "south"], 10),
        "x": RNG.random(30).round(3),
        "y": RNG.normal(size=30).round(2),
    }
)
LINES = CLEAN.to_csv(index=False).splitlines()


@pytest.fixture
def read(tmp_path):
    def read(lines, *columns, **options):
        (tmp_path / "t.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return elm.read_table(tmp_path / "t.csv", columns or None, **options)

    return read


def is_clean(frame):
    return frame.to_dict("list") == CLEAN.to_dict("list")


WRITERS = {
    **{
        name: lambda path: CLEAN.to_csv(path, index=False)
        for name in ("gz", "bz2", "xz", "zip", "zst", "tar.gz")
    },
    "parquet": CLEAN.to_parquet,
    "feather": CLEAN.to_feather,
    "dta": lambda path: CLEAN.to_stata(path, write_index=False),
    "new.dta": lambda path: CLEAN.to_stata(path, write_index=False, version=118),
    "sav": lambda path: pyreadstat.write_sav(CLEAN, str(path)),
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_a_format_is_known_by_its_content(suffix, tmp_path, monkeypatch):
    WRITERS[suffix](path := tmp_path / f"t.{suffix}")
    assert is_clean(elm.read_table(path))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(path.read_bytes())))
    assert is_clean(elm.read_table("-"))
    path.write_bytes(path.read_bytes()[:120])
    with pytest.raises(elm.InputError):
        elm.read_table(path, ["x", "y"])


def test_a_missing_package_names_the_extra(tmp_path, monkeypatch):
    WRITERS["sav"](tmp_path / "t.sav")
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(elm.InputError, match=r"elm-splines\[files\]"):
        elm.read_table(tmp_path / "t.sav")


NORTH = CLEAN[:10]
ASIDES = {
    "a subtotal": (11, "Subtotal,5.1,3"),
    "a group's total": (11, f"north total,{NORTH.x.sum():.3f},{NORTH.y.sum():.2f}"),
    "a group's mean": (11, f"Average,{NORTH.x.mean():.4f},{NORTH.y.mean():.3f}"),
    "a comment": (5, "# north,4.0,99.0"),
    "a comment with a quote": (5, '# checked, "by eye'),
    "a last median": (31, "Median,0.5,0.1"),
    "a total with no label": (31, f",{CLEAN.x.sum():.3f},{CLEAN.y.sum():.2f}"),
}


@pytest.mark.parametrize(("place", "line"), ASIDES.values(), ids=ASIDES)
def test_an_aside_is_skipped_and_reported(read, capsys, place, line):
    assert is_clean(read([*LINES[:place], line, *LINES[place:]]))
    assert f"Skipped line {place + 1} " in capsys.readouterr().err


def test_labels_that_only_sound_like_summaries_are_data(read):
    assert len(read([*LINES[:9], "Average,0.9,1.5", "Total Recall,0.2,3", *LINES[9:]])) == 32


@pytest.mark.parametrize("names", ["2019,2020", "0,1"])
def test_names_that_are_numbers(read, names):
    frame = read([names, *(line.partition(",")[2] for line in LINES[1:])])
    assert frame.to_dict("list") == dict(
        zip(names.split(","), (list(CLEAN.x), list(CLEAN.y)), strict=True)
    )


def test_the_row_names_of_r(read):
    lines = ['"site","x","y"', *(f'"{k}",{line}' for k, line in enumerate(LINES[1:], 1))]
    assert is_clean(read(lines, "site", "x", "y"))


def test_merged_labels_on_the_sheet_that_has_the_columns(tmp_path, read):
    book = openpyxl.Workbook()
    for row in [("group", "x"), *enumerate(range(5))]:
        book.active.append(row)
    sheet = book.create_sheet("Data")
    for row in [list(CLEAN), *CLEAN.itertuples(index=False)]:
        sheet.append(list(row))
    for top in (2, 12, 22):
        sheet.merge_cells(f"A{top}:A{top + 9}")
    book.save(tmp_path / "t.xlsx")
    assert is_clean(elm.read_table(tmp_path / "t.xlsx", ["site", "x", "y"]))
    assert is_clean(
        read(CLEAN.assign(site=CLEAN.site.drop_duplicates()).to_csv(index=False).splitlines())
    )


def test_na_is_a_label_among_codes_and_missing_among_words(read):
    assert list(read(["r,y", "EU,1", "NA,2", "APAC,3"]).r) == ["EU", "NA", "APAC"]
    assert read(["r,y", "north,1", "NA,2", "south,3"]).r.isna().sum() == 1
    assert read(["r,y", "EU,1", "NA,2", "APAC,3"], missing="NA").r.isna().sum() == 1


def test_accounts(read):
    cells = ["$ -", '"$ (1,200.50)"', "($3.00)", "-$4.25", "$5.00"]
    assert list(read(["k,v", *(f"a,{cell}" for cell in cells)]).v) == [0, -1200.5, -3, -4.25, 5]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["2020Q1", "2020-Q2", "Q3 2020"], pd.date_range("2020", periods=3, freq="QS")),
        (["4:35", "59:59.5", "1:02:10"], pd.to_timedelta([275, 3599.5, 3730], "s")),
        (["09:30", "14:00", "23:59"], pd.to_timedelta([570, 840, 1439], "m")),
        (["9:30 AM", "12:00 pm", "12:05 am"], pd.to_timedelta([570, 720, 5], "m")),
        (
            ["2021-03-28T01:00+01:00", "2021-03-28T03:00+02:00"],
            pd.date_range("2021-03-28", periods=2, freq="h", tz="UTC"),
        ),
    ],
)
def test_times(read, cells, expected):
    assert list(read(["t;y", *(f"{cell};1" for cell in cells)]).t) == list(expected)


def test_a_refusal_names_the_keyword(read):
    with pytest.raises(elm.InputError, match="dates='mdy'"):
        read(["t", "03/04/2020", "05/04/2020"])


@pytest.mark.parametrize(("separator", "decimal"), [(",", "."), (";", ",")])
def test_a_long_file_in_blocks_is_read_as_it_would_be_whole(read, monkeypatch, separator, decimal):
    frame = pd.concat([CLEAN] * 100, ignore_index=True).assign(
        t=pd.date_range("2000", periods=3000)
    )
    frame.loc[1500:1900, "y"] = np.nan
    lines = frame.to_csv(index=False, sep=separator, decimal=decimal).splitlines()
    lines[2400] = lines[2400].replace("south", '"so\nuth"')
    lines[900:900] = ["# a remark", "", separator.join(["Subtotal", "1", "2", ""])]
    lines = ["A title", "", *lines, "Source: a survey"]
    whole = read(lines)
    monkeypatch.setattr(reading, "LARGE", 20_000)
    monkeypatch.setattr(large, "_BLOCK", 3000)
    pd.testing.assert_frame_equal(read(lines), whole)
    assert_allclose(whole.y, frame.y)
    lines[2800] += f"{separator}7"
    with pytest.raises(elm.InputError, match="line 2802"):
        read(lines, "x")


def test_years_beside_a_name_are_a_header_and_statistics_are_a_footer(read):
    frame = read(["site,1990,2000", *LINES[1:], "Mean,0.5,0.1", "SD,0.3,1", "N,30,30"])
    assert list(frame) == ["site", "1990", "2000"]
    assert is_clean(frame.set_axis(list(CLEAN), axis=1))


def test_rows_that_only_look_like_asides_are_kept(read):
    kinds = [
        f"{'partial' if k % 5 else 'total'},{line.partition(',')[2]}"
        for k, line in enumerate(LINES[1:])
    ]
    assert len(read([LINES[0], *kinds])) == 30
    assert len(read([*LINES, "#ff0000,0.5,1", "SD,0.3,1"])) == 32


def test_seasons_and_age_bands(read):
    frame = read(["season,age,y", "2001-02,0-,1", "2002-03,10-,2", "2003-04,20+,3"])
    assert frame.to_dict("list") == {
        "season": [2001, 2002, 2003],
        "age": ["0-", "10-", "20+"],
        "y": [1, 2, 3],
    }
