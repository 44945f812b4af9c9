"""Dask collections, as partitions that are surveyed once and then summed over.

Every task is a pure function of one partition, so any scheduler may repeat it, and results are
merged in a fixed order.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

from elm.errors import InputError
from elm.inputs.dask_collections import UNALIGNED, partitions_of
from elm.inputs.data import order_warnings
from elm.inputs.values import values_of
from elm.numerics import Array

if TYPE_CHECKING:
    import pandas as pd
    from dask.delayed import Delayed

Result = TypeVar("Result")
Part = dict[str, "pd.DataFrame"]  # the rows of one partition, by the argument that gave them

SURVEYED = 20_000  # rows that are drawn at random
_TAIL = 32  # rows that are kept at each end of each column
_MOST_CODES = 5_000  # whole numbers in a column, which may be labels
_FAN = 8  # results that one task merges


class Survey(NamedTuple):
    """Some rows drawn at random; and others with the ends of each column and all of its levels."""

    drawn: Part
    keys: Array  # uniform; the rows with the least are the ones drawn
    notable: Part
    totals: Array  # of rows, incomplete rows, counts, and counts times weights and their logs

    @property
    def rows(self) -> Part:
        return _stacked([self.drawn, self.notable])


@dataclass(frozen=True)
class Partitions:
    parts: Sequence[Delayed]

    @classmethod
    def of(cls, arguments: Mapping[str, object]) -> Partitions:
        from dask import delayed

        parts = partitions_of({name: each for name, each in arguments.items() if each is not None})
        return cls(list(map(delayed(_as_frames), parts)))

    def mapped(self, function: Callable[[Part], Part]) -> Partitions:
        from dask import delayed

        return Partitions(list(map(delayed(function), self.parts)))

    def reduced(
        self, task: Callable[[Part, int], Result], merge: Callable[[Result, Result], Result]
    ) -> Result:
        """One pass: `task` for each partition and its number, and the results merged."""
        from dask import delayed

        each, several = delayed(task), delayed(partial(_merged, merge))
        results = [each(part, k) for k, part in enumerate(self.parts)]
        while len(results) > 1:
            results = [several(*results[k : k + _FAN]) for k in range(0, len(results), _FAN)]
        merged: Result = results[0].compute()
        return merged

    def survey(self) -> Survey:
        return self.reduced(_survey, _joined)


def _as_frames(pieces: Mapping[str, object]) -> Part:
    others = {name: piece for name, piece in pieces.items() if name != "x"}
    if mismatches := order_warnings(pieces["x"], **others):
        raise InputError(
            f"in a partition, {mismatches[0].partition(',')[0]}; take both from one frame"
        )
    part = {name: as_frame(name, piece) for name, piece in pieces.items()}
    if len({len(frame) for frame in part.values()}) > 1:
        raise InputError(UNALIGNED)
    return part


def as_frame(name: str, piece: object) -> pd.DataFrame:
    import pandas as pd

    if isinstance(piece, Mapping):
        if len(set(map(len, piece.values()))) > 1:
            raise InputError(UNALIGNED)
        frame = pd.DataFrame(
            {key: getattr(column, "array", column) for key, column in piece.items()}
        )
    elif isinstance(piece, pd.Series):
        frame = piece.to_frame(name if piece.name is None else piece.name)
    elif isinstance(piece, pd.DataFrame):
        frame = piece
    else:
        frame = pd.DataFrame(piece, copy=False)
        frame.columns = [f"{name}{k + 1}" for k in frame] if frame.shape[1] > 1 else [name]
    return frame.set_axis(pd.RangeIndex(len(frame)))


def _merged(merge: Callable[[Result, Result], Result], *results: Result) -> Result:
    return reduce(merge, results)


def _columns(part: Part) -> list[pd.Series]:
    return [column for frame in part.values() for _, column in frame.items()]


def _taken(part: Part, rows: Array) -> Part:
    return {name: frame.iloc[rows] for name, frame in part.items()}


def _stacked(parts: list[Part]) -> Part:
    import pandas as pd

    filled = [part for part in parts if len(part["x"])] or parts[:1]
    return {
        name: pd.concat(_alike([part[name] for part in filled]), ignore_index=True)
        for name in parts[0]
    }


def _alike(frames: list[pd.DataFrame]) -> list[pd.DataFrame]:
    """Partitions may know different categories, and joined as they are would lose their kind."""
    import pandas as pd

    kinds = {
        name: pd.CategoricalDtype(
            pd.concat([f[name].astype(object) for f in frames]).dropna().unique()
        )
        for name, dtype in frames[0].dtypes.items()
        if dtype == "category" and any(frame[name].dtype != dtype for frame in frames)
    }
    return [frame.astype(kinds) if kinds else frame for frame in frames]


def complete(part: Part) -> Part:
    """Without the rows that hold NaN or infinity."""
    good = np.ones(len(part["x"]), bool)
    for column in _columns(part):
        is_float = column.dtype.kind == "f"
        good &= (
            np.isfinite(column.to_numpy(float, na_value=np.nan))
            if is_float
            else column.notna().to_numpy()
        )
    return part if good.all() else _taken(part, np.flatnonzero(good))


def amounts(part: Part) -> tuple[Array, Array]:
    """The counts, and the counts times the weights."""
    ones = np.ones(len(part["x"]))
    counts, weights = (
        part[name].iloc[:, 0].to_numpy(float) if name in part else ones
        for name in ("counts", "weights")
    )
    return counts, counts if weights is ones else counts * weights


def _survey(part: Part, number: int) -> Survey:
    length, part, rng = len(part["x"]), complete(part), np.random.default_rng([1, number])
    (counts, mass), rows = amounts(part), len(part["x"])
    if (counts < 0).any() or (mass < 0).any():
        raise InputError("counts and weights must not be negative")
    logs = 0.0 if mass is counts else counts[mass > 0] @ np.log(mass[mass > 0] / counts[mass > 0])
    totals = np.array([length, length - rows, counts @ (mass > 0), mass.sum(), logs])
    if not mass.all():
        part, rows = _taken(part, np.flatnonzero(mass)), int(np.count_nonzero(mass))
    count = min(rows, SURVEYED)
    gaps = rng.standard_exponential(count).cumsum()
    keys = gaps / (gaps[-1:].sum() + rng.gamma(rows - count + 1))  # the least of so many uniforms
    return Survey(
        _taken(part, rng.choice(rows, count, replace=False)), keys, _notable(part), totals
    )


def _notable(part: Part) -> Part:
    positions = [np.zeros(0, int)]
    for column in _columns(part):
        is_ordered = column.dtype.kind in "iufMm"
        if is_ordered:
            is_time = column.dtype.kind in "Mm"
            positions += _ends(values_of("x", column).array if is_time else column.to_numpy(float))
        may_be_codes = (
            column.dtype.kind in "iu" and column[: 4 * _MOST_CODES].nunique() <= _MOST_CODES
        )
        if may_be_codes or not is_ordered:
            firsts = np.flatnonzero(~column.duplicated().to_numpy())
            positions.append(firsts[: _MOST_CODES + 1] if is_ordered else firsts)
    return _taken(part, np.unique(np.concatenate(positions)))


def _ends(values: Array) -> list[Array]:
    """The rows of the least few and the greatest few. A glimpse spares partitioning them all."""
    if len(values) <= 2 * _TAIL:
        return [np.arange(len(values))]
    glimpse = np.sort(values[:: 1 + len(values) // 5000])
    ends = []
    for sign, rows in ((1, values <= glimpse[_TAIL]), (-1, values >= glimpse[-1 - _TAIL])):
        rows = np.flatnonzero(rows)
        ends.append(rows[np.argpartition(sign * values[rows], _TAIL)[:_TAIL]])
    return ends


def _joined(first: Survey, second: Survey) -> Survey:
    keys = np.r_[first.keys, second.keys]
    least = np.argsort(keys)[:SURVEYED]
    drawn = _taken(_stacked([first.drawn, second.drawn]), least)
    notable = _notable(_stacked([first.notable, second.notable]))
    return Survey(drawn, keys[least], notable, first.totals + second.totals)
