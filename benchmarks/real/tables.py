"""Public tables of several columns, and the cross-validated loss of a learner on one."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from zlib import crc32

import numpy as np
import pandas as pd

from benchmarks.real.problems import FOLDS, is_measured, package, read

MOST_ROWS, _RARE = 4000, 12  # a label with fewer rows is pooled, so that every fold knows it

Learner = Callable[[pd.DataFrame, np.ndarray, bool], Callable[[pd.DataFrame], np.ndarray]]


@dataclass(frozen=True)
class RealTable:
    """The mean of `y`, or if it has two values its chance, given all other columns but a few."""

    source: str
    y: str
    left_out: tuple[str, ...] = ()
    logged: bool = False

    @property
    def name(self) -> str:
        return f"{self.source}:{self.y}"

    @cached_property
    def rows(self) -> tuple[pd.DataFrame, np.ndarray]:
        table = (
            read(self.source).drop(columns=["rownames", *self.left_out], errors="ignore").dropna()
        )
        table = table.sample(min(len(table), MOST_ROWS), random_state=crc32(self.name.encode()))
        y = table.pop(self.y).to_numpy()
        y = y == max(y) if len(set(y)) == 2 else np.log(y) if self.logged else y.astype(float)
        return with_common_labels(table), y

    def loss(self, learner: Learner) -> float:
        """In nats a row."""
        x, y = self.rows
        predicted, is_binary = np.empty(len(y)), y.dtype == bool
        for fold in range(FOLDS):
            out = np.arange(len(y)) % FOLDS == fold
            predicted[out] = learner(x[~out], y[~out], is_binary)(x[out])
        if is_binary:
            return float(-np.log(np.where(y, predicted, 1 - predicted).clip(1e-6)).mean())
        return float(np.log(np.mean((y - predicted) ** 2)) / 2)


def with_common_labels(table: pd.DataFrame) -> pd.DataFrame:
    """With rare labels pooled, and without the columns that are then constant."""
    table = table.copy()
    for name in table.select_dtypes(exclude="number"):
        labels = table[name].astype(str)
        is_common = labels.map(labels.value_counts()) >= _RARE
        table[name] = labels.where(is_common, labels.mode()[0]).astype("category")
    return table.loc[:, table.nunique() > 1]


# Among those on which the default was designed.
LISTED = (
    RealTable("modeldata/concrete", "compressive_strength"),
    RealTable("MASS/Boston", "medv", ("black",)),
    RealTable("ISLR/Wage", "logwage", ("wage",)),
    RealTable("ggplot2/diamonds", "price", logged=True),
    RealTable("ISLR/College", "Outstate"),
    RealTable("modeldata/car_prices", "Price", logged=True),
    RealTable("datasets/quakes", "depth"),
    RealTable("AER/CPS1988", "wage", logged=True),
    RealTable("MASS/gilgais", "e80"),
    RealTable("mosaicData/SaratogaHouses", "price"),
)
LISTED_BINARY = (
    RealTable("MASS/Pima.te", "type"),
    RealTable("ISLR/OJ", "Purchase", ("Store7", "STORE")),
    RealTable("MASS/biopsy", "class", ("ID",)),
    RealTable("AER/HMDA", "deny"),
    RealTable("ISLR/Default", "default"),
)


def drawn(seed: int) -> Iterator[RealTable]:
    """Tables of 300 rows or more and 4 to 25 columns, with a measured column drawn as y.

    Those in which a plane explains over 99% of y are passed over: there y is computed from x.
    """
    rng, index = np.random.default_rng(seed), package().summary()
    index = index[index["Rows"].between(300, 100_000) & index["Cols"].between(5, 25)]
    taken = {table.source for table in LISTED + LISTED_BINARY}
    for source in rng.permutation(sorted({*(index["Package"] + "/" + index["Item"])} - taken)):
        if (whole := read(source)) is None or len(whole := whole.dropna()) < 300:
            continue
        numbers = whole.select_dtypes("number").drop(columns="rownames", errors="ignore")
        measured = [name for name in numbers if is_measured(numbers[name])]
        if not measured or not np.isfinite(numbers.to_numpy(float)).all():
            continue
        table = RealTable(str(source), str(rng.choice(measured)))
        x, y = table.rows
        plane = pd.get_dummies(x).assign(constant=1).to_numpy(float)
        left = y - plane @ np.linalg.lstsq(plane, y)[0]
        if x.shape[1] >= 3 and left.var() > 0.01 * y.var():
            yield table
