"""Public tables of classes and of survival times, and the loss of a held-out prediction."""

from dataclasses import dataclass
from functools import cached_property
from zlib import crc32

import numpy as np
import pandas as pd

from benchmarks.real.problems import FOLDS, in_order, read
from benchmarks.real.tables import MOST_ROWS, with_common_labels


@dataclass(frozen=True)
class Outcomes:
    """`y` is a class, or with an `event`, a time."""

    source: str
    y: str
    x: str = ""  # names with spaces between; "-a -b" is all but those
    event: str = ""  # an expression

    @cached_property
    def rows(self) -> tuple[pd.DataFrame, np.ndarray]:
        table = read(self.source).drop(columns="rownames", errors="ignore")
        left_out = [name[1:] for name in self.x.split() if name[0] == "-"]
        names = [] if left_out else self.x.split()
        names = names or list(table.columns.drop([self.y, *left_out]))
        table = table.dropna(subset=[self.y, *names])
        table = table[table[self.y] > 0] if self.event else table
        table = table.sample(min(len(table), MOST_ROWS), random_state=crc32(self.source.encode()))
        y = pd.factorize(table[self.y], sort=True)[0]
        if self.event:
            y = np.c_[table[self.y], table.eval(self.event)].astype(float)
        return with_common_labels(table[names]), y

    @property
    def held_out(self) -> list[np.ndarray]:
        return [np.arange(len(self.rows[1])) % FOLDS == fold for fold in range(FOLDS)]

    @property
    def times(self) -> np.ndarray:
        time, event = self.rows[1].T
        return np.unique(np.quantile(time[event > 0], [0.2, 0.4, 0.6, 0.8]))

    def loss(self, by_fold: list[np.ndarray]) -> float:
        """From the chance of each class, or of surviving each of the `times`."""
        predicted, y = in_order(by_fold), self.rows[1]
        rows = np.arange(len(y))
        if not self.event:
            return float(-np.log(predicted[rows, y].clip(1e-6)).mean())
        alive = np.pad(predicted, ((0, 0), (1, 1)), constant_values=(1, 0))
        passed = np.searchsorted(self.times, y[:, 0])
        probabilities = alive[rows, passed] - y[:, 1] * alive[rows, passed + 1]
        return float(-np.log(probabilities.clip(1e-6)).mean())


# The defaults were designed on these.
CLASSES = (
    Outcomes("palmerpenguins/penguins", "species", "-island"),
    Outcomes("carData/BEPS", "vote"),
    Outcomes("datasets/iris", "Species"),
    Outcomes("MASS/fgl", "type"),
    Outcomes("carData/Womenlf", "partic"),
    Outcomes("carData/Chile", "vote"),
    Outcomes("carData/WVS", "poverty"),
    Outcomes("ISLR/Auto", "origin", "-name"),
    Outcomes("ISLR/Carseats", "ShelveLoc"),
    Outcomes("ISLR/Wage", "education", "year age maritl race jobclass health logwage"),
    Outcomes("modeldata/hpc_data", "class"),
    Outcomes("dslabs/olive", "area", "-region"),
    Outcomes("AER/CPS1985", "occupation"),
    Outcomes("Ecdat/Fishing", "mode", "pbeach pboat pcharter cbeach cpier cboat ccharter income"),
    Outcomes("ggplot2/diamonds", "cut", "carat depth table price x y z"),
    Outcomes(
        "modeldata/scat",
        "Species",
        "Number Length Diameter Taper TI Mass d13C d15N CN ropey segmented",
    ),
    Outcomes("datasets/airquality", "Month", "-Day"),
)
SURVIVAL = (
    Outcomes("survival/cancer", "time", "age sex ph.ecog ph.karno wt.loss", "status==2"),
    Outcomes("survival/gbsg", "rfstime", "age meno size grade nodes pgr er hormon", "status==1"),
    Outcomes("survival/flchain", "futime", "age sex kappa lambda creatinine", "death==1"),
    Outcomes("survival/nwtco", "edrel", "histol instit stage age", "rel==1"),
    Outcomes("MASS/Melanoma", "time", "sex age thickness ulcer", "status==1"),
    Outcomes("survival/diabetic", "time", "laser age eye trt risk", "status==1"),
    Outcomes("survival/veteran", "time", "trt celltype karno diagtime age prior", "status==1"),
    Outcomes("survival/pbc", "time", "age sex edema bili albumin protime stage", "status==2"),
    Outcomes(
        "survival/rotterdam", "dtime", "age meno size grade nodes pgr er hormon chemo", "death==1"
    ),
    Outcomes("survival/mgus2", "futime", "age sex hgb creat mspike", "death==1"),
    Outcomes(
        "survival/colon", "time", "rx sex age obstruct nodes differ extent etype", "status==1"
    ),
    Outcomes("survival/myeloid", "futime", "trt sex", "death==1"),
    Outcomes("survival/retinopathy", "futime", "laser age type trt risk", "status==1"),
    Outcomes("carData/Rossi", "week", "fin age race wexp mar paro prio", "arrest==1"),
    Outcomes("survival/nafld1", "futime", "age male bmi", "status==1"),
    Outcomes("survival/stanford2", "time", "age t5", "status==1"),
    Outcomes("KMsurv/bmt", "t2", "group z1 z2 z3 z7 z8 z10", "d3==1"),
    Outcomes("KMsurv/kidtran", "time", "gender race age", "delta==1"),
    Outcomes("Ecdat/UnempDur", "spell", "age ui reprate disrate logwage tenure", "censor1==1"),
    Outcomes(
        "KMsurv/bfeed", "duration", "race poverty smoke alcohol agemth ybirth yschool", "delta==1"
    ),
)
