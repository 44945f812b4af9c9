"""Random frames with every type of column, and random formulas of them."""

import decimal
import os
from typing import NamedTuple

import numpy as np
import pandas as pd

# Set ELM_TEST_CASES to run each property for longer, as a multiple of the usual number of cases.
REPEATS = int(os.environ.get("ELM_TEST_CASES", "1"))
DAY = pd.Timestamp("2021-03-01")
WORDS = np.array(["a", "it's", 'b "c"', "A", "x:y", "né", "None"])

# Each is made from numbers between 1 and 9.
NUMBERS = {
    "float": lambda v: pd.Series(v),
    "far": lambda v: pd.Series(2000 + v),
    "tiny": lambda v: pd.Series(v * 1e-6),
    "float32": lambda v: pd.Series(v, dtype="float32"),
    "int": lambda v: pd.Series((v * 1000).astype(int)),
    "uint8": lambda v: pd.Series((v * 28).astype("uint8")),
    "Int64": lambda v: pd.Series((v * 10).astype(int), dtype="Int64"),
    "Float64": lambda v: pd.Series(v, dtype="Float64"),
    "arrow": lambda v: pd.Series(v, dtype="float64[pyarrow]"),
    "object": lambda v: pd.Series(v, dtype=object),
    "decimal": lambda v: pd.Series([decimal.Decimal(f"{each:.3f}") for each in v]),
    "bool": lambda v: pd.Series(v > 5),
    "boolean": lambda v: pd.Series(v > 5, dtype="boolean"),
    "bool object": lambda v: pd.Series(v > 5, dtype=object),
    "date": lambda v: pd.Series(DAY + pd.to_timedelta((v * 40).round(), "D")),
    "duration": lambda v: pd.Series(pd.to_timedelta((v * 100).round(), "h")),
}
# Each is made from codes that count up from 0.
LABELS = {
    "str": lambda k: pd.Series(WORDS[k], dtype="str"),
    "text object": lambda k: pd.Series(WORDS[k], dtype=object),
    "string": lambda k: pd.Series(WORDS[k], dtype="string"),
    "digits": lambda k: pd.Series([f"0{each}" for each in k]),
    "category": lambda k: pd.Series(pd.Categorical(WORDS[k], WORDS)),
    "ordered": lambda k: pd.Series(pd.Categorical(WORDS[k], WORDS[::-1], ordered=True)),
    "category of numbers": lambda k: pd.Series(10 * k, dtype="category"),
    "category of booleans": lambda k: pd.Series(k > 0, dtype="category"),
    "category of dates": lambda k: pd.Series(DAY + pd.to_timedelta(k, "D"), dtype="category"),
    "interval": lambda k: pd.Series(pd.cut(k, np.arange(-1, 8))),
}
# And these are labels only inside C() or re().
CODES = {
    "int codes": lambda k: pd.Series(k - 1),
    "float codes": lambda k: pd.Series(k / 4),
    "Int64 codes": lambda k: pd.Series(10**13 + k, dtype="Int64"),
    "bool codes": lambda k: pd.Series(k > 0),
    "zoned dates": lambda k: pd.Series(DAY.tz_localize("Europe/Paris") + pd.to_timedelta(k, "D")),
    "periods": lambda k: pd.Series(pd.period_range("2020Q1", periods=8, freq="Q")[k]),
    "durations": lambda k: pd.Series(pd.to_timedelta(k, "h")),
}
TIMES = {"date", "duration", "category of dates", "interval", "zoned dates", "periods", "durations"}
NAMES = ["a", "b", "dose", "x1", "net.area", "my x", "class", "größe", "T", "in", "2020", "s", "C"]


class Case(NamedTuple):
    """`plain` is `frame` as floats and as text, and `kinds` says what each column is."""

    frame: pd.DataFrame
    plain: pd.DataFrame
    kinds: dict

    def names(self, *tables):
        return [name for name, kind in self.kinds.items() if any(kind in table for table in tables)]


def random_case(rng, rows=150, gaps=False):
    tables = [NUMBERS, NUMBERS, NUMBERS, LABELS, LABELS, CODES]
    frame, plain, kinds = {}, {}, {}
    for name, table in zip(
        rng.choice(NAMES, len(tables), replace=False).tolist(), tables, strict=True
    ):
        kinds[name] = kind = rng.choice(list(table))
        if table is NUMBERS:
            frame[name] = column = table[kind](rng.uniform(1, 9, rows))
            in_days = column - pd.Timestamp(0) if kind == "date" else column
            plain[name] = in_days / pd.Timedelta(days=1) if kind in TIMES else column.astype(float)
        else:
            frame[name] = column = table[kind](rng.integers(rng.integers(2, 7), size=rows))
            plain[name] = column.astype(object).map(str).astype(object)
    frame, plain = pd.DataFrame(frame), pd.DataFrame(plain)
    for name in rng.choice(list(frame), 2, replace=False) if gaps else ():
        is_missing = rng.random(rows) < 0.05
        frame[name], plain[name] = frame[name].mask(is_missing), plain[name].mask(is_missing)
    return Case(frame, plain, kinds)


def spelled(name):
    return name if name.isidentifier() and name not in ("class", "in") else f"`{name}`"


def random_factor(rng, case):
    """As elm reads it, and as formulaic reads it of the plain frame, whose columns are v0, v1..."""
    numbers, texts = case.names(NUMBERS), case.names({"str", "text object", "string", "ordered"})
    a, b = rng.choice(numbers, 2, replace=False)
    g = rng.choice(case.names(LABELS, CODES))
    middle = float(f"{case.plain[a].median():.4g}") if case.kinds[a] not in TIMES else None
    forms = ["{a}"] * 4 + ["C({g})"] * 2 + ["{g}"] * 4 * (case.kinds[g] in LABELS)
    forms += ["I({a} * {b})", "I({a} - {b})", "I(-{a} / ({b} + 1))", "log({a} + 1)", "sqrt({a})"]
    forms += ["I(({a} + {b})**2)", "I({a} % 3)", "poly({a}, 2)", "C(floor({a} % 3))"]
    forms += [f"I({{a}} > {middle})", f"I(({{a}} > {middle}) | ({{b}} > 4))"] * (
        middle is not None and case.kinds[b] not in TIMES
    )
    forms += ["I({t} == 'a')", "I({a} * ({t} != 'a'))"] * bool(texts)
    form, names = rng.choice(forms), {"a": a, "b": b, "g": g, "t": (*texts, g)[0]}
    positions = {key: f"v{list(case.kinds).index(name)}" for key, name in names.items()}
    return form.format(**{key: spelled(name) for key, name in names.items()}), form.format(
        **positions
    )


def random_terms(rng, case, depth=2):
    """A right side of parametric terms, in the same two spellings."""
    if depth == 0 or rng.random() < 0.2:
        return random_factor(rng, case)
    forms = ["{} + {}"] * 4 + ["({}):({})", "({}) * ({})", "({}) / ({})", "({} + {})^2"]
    forms += ["({0}) * ({1}) - ({1})", "({1}) + ({0}) %in% ({1})"] * (depth == 1)
    form, sides = rng.choice(forms), [random_terms(rng, case, depth - 1) for _ in range(2)]
    return tuple(form.format(*spellings) for spellings in zip(*sides, strict=True))
