"""Equations evaluated at the rows of a frame, in each language."""

import decimal
import math
import os
import re
import sqlite3
import subprocess
import tempfile

import numpy as np
import pandas as pd

POSTGRES = os.environ.get("ELM_TEST_POSTGRES")  # the folder of a server's socket


def cell(value):
    """A value as a database or a spreadsheet would hold it."""
    if pd.isna(value):
        return None
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, decimal.Decimal):
        return float(value)
    return (
        value if isinstance(value, str | int | float | pd.Timestamp | pd.Timedelta) else str(value)
    )


def cells(rows):
    return [[cell(value) for value in row] for row in rows.astype(object).to_numpy()]


def in_python(text, rows):
    """With each value of the type that pandas gives it."""
    code = compile(text, "equation", "eval")
    each = ({str(name): rows[name].iloc[k] for name in rows} for k in range(len(rows)))
    return np.array([eval(code, vars(math) | row) for row in each], float)


def quoted(name):
    return '"' + str(name).replace('"', '""') + '"'


def in_sqlite(text, rows):
    database = sqlite3.connect(":memory:")
    database.execute(f"CREATE TABLE t ({', '.join(map(quoted, rows))})")
    values = [
        [str(v) if isinstance(v, pd.Timestamp | pd.Timedelta) else v for v in row]
        for row in cells(rows)
    ]
    database.executemany(f"INSERT INTO t VALUES ({', '.join('?' * rows.shape[1])})", values)
    results = database.execute(f"SELECT {text} FROM t").fetchall()
    database.close()
    return np.array(results, float)[:, 0]


def in_postgresql(text, rows):
    kinds = {bool: "boolean", int: "bigint", float: "double precision"}

    def literal(value, kind):
        return f"{'NULL' if value is None else repr_of(value)}::{kind}"

    def repr_of(value):
        return "'" + str(value).replace("'", "''") + "'"

    table = cells(rows)
    firsts = (
        next((v for v in column if v is not None), 0.0) for column in zip(*table, strict=True)
    )
    types = [kinds.get(type(value), "text") for value in firsts]
    values = ", ".join(f"({', '.join(map(literal, row, types))})" for row in table)
    query = f"SELECT {text} FROM (VALUES {values}) AS t ({', '.join(map(quoted, rows))})"
    options = ["-h", POSTGRES, "-U", "postgres", "-At", "-v", "ON_ERROR_STOP=1", "-P", "null=nan"]
    result = subprocess.run(["psql", *options], input=query, capture_output=True, text=True)
    assert not result.returncode, result.stderr[:500]
    return np.array(result.stdout.split(), float)


class Logical:
    """As in Excel: a number in arithmetic, but in a comparison, greater than any number."""

    def __init__(self, value):
        self.value = float(value)

    def __eq__(self, other):
        return isinstance(other, Logical) and self.value == other.value

    def __gt__(self, other):
        return True

    def __lt__(self, other):
        return False

    __ge__, __le__ = __gt__, __lt__

    def __mul__(self, other):
        return self.value * other

    def __add__(self, other):
        return self.value + other

    def __sub__(self, other):
        return self.value - other

    __rmul__, __radd__ = __mul__, __add__


_EXCEL = {
    name.upper(): getattr(math, name)
    for name in ["exp", "sqrt", "log10", "sin", "cos", "tan", "tanh"]
} | {
    "IF": lambda test, yes, no: yes() if test() else no(),
    "NA": lambda: math.nan,
    "COUNTA": lambda *values: sum(value is not None for value in values),
    "ISBLANK": lambda value: value is None,
    "EXACT": lambda a, b: np.array(b) == a if isinstance(b, np.ndarray) else a == b,
    "SUMPRODUCT": np.sum,
    "ARRAY": lambda *values: np.array(values),
    "INT": lambda value: value // 1,
    "MAX": max,
    "MIN": min,
    "ABS": abs,
    "LN": math.log,
    "POWER": pow,
    "VALUE": float,
}
_TOKEN = r"""\[@\[((?:'.|[^\]'])*)\]\]|"((?:""|[^"])*)"| = | <> |IF\(|[(){},]"""


def in_excel(text, rows):
    """By the few functions that equations use."""
    is_in_if = [False]

    def spelled(match):
        token = match[0]
        if match[1] is not None:
            return "row[{!r}]".format(re.sub("'(.)", r"\1", match[1]))
        if match[2] is not None:
            return repr(match[2].replace('""', '"'))
        if token in ("IF(", "(", "{"):
            is_in_if.append(token == "IF(")
        elif token in (")", "}"):
            is_in_if.pop()
        elif token == "," and is_in_if[-1]:
            return ", lambda:"
        return {" = ": "==", " <> ": "!=", "IF(": "IF(lambda:", "{": "ARRAY(", "}": ")"}.get(
            token, token
        )

    def held(value):
        if isinstance(value, pd.Timestamp):
            value = value.tz_localize(None) - pd.Timestamp("1899-12-30")
        if isinstance(value, pd.Timedelta):
            return value / pd.Timedelta(days=1)
        return Logical(value) if isinstance(value, bool) else value

    code = compile(re.sub(_TOKEN, spelled, text[1:]), "equation", "eval")
    each = (dict(zip(map(str, rows), map(held, row), strict=True)) for row in cells(rows))
    return np.array([eval(code, _EXCEL | {"row": row}) for row in each], float)


def in_libreoffice(text, rows):
    """In a column of a table. A workbook spells [@[x]] in full, and marks newer functions."""
    import openpyxl
    from openpyxl.worksheet.table import Table

    text = text.replace("[@[", "Rows[[#This Row],[").replace("NORM.S.", "_xlfn.NORM.S.")
    sheet = (book := openpyxl.Workbook()).active
    sheet.append([*map(str, rows), "result"])
    for row in cells(rows):
        sheet.append(
            [v.tz_localize(None) if isinstance(v, pd.Timestamp) else v for v in row] + [text]
        )
    sheet.add_table(Table(displayName="Rows", ref=sheet.dimensions))
    with tempfile.TemporaryDirectory() as folder:
        book.save(f"{folder}/in.xlsx")
        options = ["--headless", "--convert-to", "xlsx", "--outdir", f"{folder}/out"]
        subprocess.run(["soffice", *options, f"{folder}/in.xlsx"], check=True, capture_output=True)
        sheet = openpyxl.load_workbook(f"{folder}/out/in.xlsx", data_only=True).active
    return np.array([np.nan if row[-1] == "#N/A" else row[-1] for row in sheet.values][1:], float)


# By name: the language, and what evaluates it.
EVALUATORS = {
    "python": ("python", in_python),
    "sqlite": ("sql", in_sqlite),
    "excel": ("excel", in_excel),
}
if POSTGRES:
    EVALUATORS["postgresql"] = "sql", in_postgresql
if os.environ.get("ELM_TEST_LIBREOFFICE"):  # which takes seconds for each equation
    EVALUATORS["libreoffice"] = "excel", in_libreoffice


def assert_equations(fit, rows, tolerance=1e-8):
    """Every language gives what the simplified fit predicts."""
    simplified = fit.simplify()
    wanted = simplified.predict(rows)
    for name, (language, evaluate) in EVALUATORS.items():
        values = evaluate(simplified.equation(language), rows)
        np.testing.assert_allclose(values, wanted, rtol=tolerance, atol=tolerance, err_msg=name)
