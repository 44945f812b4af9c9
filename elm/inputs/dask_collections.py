"""Dask collections, taken apart so that the pieces of a partition come from one computation.

After a shuffle or a merge, each computation of a partition may give its rows in another order. Two
columns that were computed apart would pair values from different rows.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, TypeAlias, TypeVar, cast

import numpy as np

from elm.errors import InputError
from elm.numerics import Array, Floats

if TYPE_CHECKING:
    import dask.array as da
    import dask.dataframe as dd
    import pandas as pd
    from dask.delayed import Delayed

    Lazy: TypeAlias = da.Array | dd.Series | dd.DataFrame

Argument = TypeVar("Argument")

UNALIGNED = (
    "the Dask collections must have the same partitions, with the same rows in each; take them "
    "from one frame, or rechunk them"
)
_SHUFFLED_APART = (
    "the Dask collections were shuffled or merged apart, so their rows may not match; pass columns "
    "of one frame, without turning them into arrays"
)
_UNORDERED = re.compile("diskshuffle|shuffle-transfer|hash-join-transfer")  # Dask's names of tasks


def is_collection(value: object) -> bool:
    return hasattr(value, "__dask_graph__") and hasattr(value, "to_delayed")


def is_large(table: object) -> bool:
    """Whether this is a Dask collection, or a mapping of them."""
    return any(map(is_collection, table.values() if isinstance(table, Mapping) else [table]))


def shuffles(collection: Lazy) -> frozenset[str]:
    """The steps behind it that give rows in no fixed order."""
    names = {str(key[0] if isinstance(key, tuple) else key) for key in collection.__dask_graph__()}
    return frozenset(filter(_UNORDERED.search, names))


def partitions_of(arguments: Mapping[str, object]) -> list[Delayed]:
    """For each partition, the piece of each argument: a collection, or a mapping of them."""
    from dask import delayed

    for name, argument in arguments.items():
        if not (leaves := _leaves([argument])) or not all(map(is_collection, leaves)):
            raise InputError(f"{name} must be a Dask collection too, with the same partitions")
    layout = {name: _keys(argument) for name, argument in arguments.items()}
    regroup = delayed(partial(_regrouped, layout))
    return [regroup(pieces) for pieces in _pieces(_leaves(list(arguments.values())))]


def _keys(argument: object) -> list[object] | None:
    return list(argument) if isinstance(argument, Mapping) else None


def _leaves(arguments: Sequence[object]) -> list[Lazy]:
    nested = (part.values() if isinstance(part, Mapping) else [part] for part in arguments)
    return [cast("Lazy", leaf) for leaves in nested for leaf in leaves]


def _regrouped(
    layout: Mapping[str, list[object] | None], pieces: Sequence[object]
) -> dict[str, object]:
    rest = iter(pieces)
    return {
        name: next(rest) if keys is None else {key: next(rest) for key in keys}
        for name, keys in layout.items()
    }


def _is_frame(collection: Lazy) -> bool:
    return hasattr(collection, "map_partitions")


def _aligned(leaves: list[Lazy]) -> list[Lazy]:
    """With each block of an array as wide as the array."""
    leaves = [
        leaf.rechunk({1: -1}) if not _is_frame(leaf) and leaf.ndim == 2 else leaf for leaf in leaves
    ]
    if len({leaf.npartitions for leaf in leaves}) > 1:
        raise InputError(UNALIGNED)
    if len(leaves) == 1 or len(set(map(shuffles, leaves))) == 1:
        return leaves
    if not all(getattr(leaf, "known_divisions", False) for leaf in leaves):
        raise InputError(_SHUFFLED_APART)
    frames = cast("list[dd.DataFrame]", leaves)
    return [frame.map_partitions(_sorted_without_ties, meta=frame._meta) for frame in frames]


def _sorted_without_ties(piece: pd.DataFrame) -> pd.DataFrame:
    if not piece.index.is_unique:
        raise InputError(_SHUFFLED_APART)
    return piece.sort_index()


def _pieces(leaves: list[Lazy]) -> list[object]:
    """For each partition, something delayed that gives the piece of each collection."""
    import dask.dataframe as dd

    leaves = _aligned(leaves)
    if len(leaves) > 1 and all(map(_is_frame, leaves)):
        # As one expression, Dask reads only the columns that are needed, and shares all steps.
        joint = dd.map_partitions(
            _boxed, *leaves, meta=(None, object), align_dataframes=False, enforce_metadata=False
        )
        if _stays_aligned(joint):
            return [box.iloc[0] for box in joint.to_delayed()]
    # Optimised one by one, they would no longer share their steps.
    pieces = [leaf.to_delayed(optimize_graph=len(leaves) == 1) for leaf in leaves]
    flat = [list(each.ravel()) if isinstance(each, np.ndarray) else each for each in pieces]
    if len(set(map(len, flat))) > 1:
        raise InputError(UNALIGNED)
    return list(zip(*flat, strict=True))


def _boxed(*pieces: object) -> pd.Series:
    import pandas as pd

    return pd.Series([pieces], dtype=object)


def _stays_aligned(joint: dd.Series) -> bool:
    """Dask joins files into partitions, and more of them where it reads fewer columns."""
    try:
        optimised = joint.optimize(fuse=False)
        return all(
            part.npartitions == optimised.npartitions for part in optimised.expr.dependencies()
        )
    except (AssertionError, KeyError, ValueError):  # Dask's own, of that or after `categorize`
        return False


def narrowed(table: Argument, names: Collection[str]) -> Argument:
    """Only the columns of these names, if it has them all, so that no others are loaded."""
    columns = getattr(table, "columns", ()) if getattr(table, "ndim", 2) == 2 else ()
    titles = table if isinstance(table, Mapping) else columns
    if len(wanted := [title for title in titles if str(title) in names]) < len(names):
        return table
    if isinstance(table, Mapping):
        return cast(Argument, {title: table[title] for title in wanted})
    return cast(Mapping[object, Argument], table)[wanted]


def in_memory(names: Collection[str], x: Argument, *others: Argument) -> list[Argument]:
    """The named columns of x, and other arguments, computed together if they are collections."""
    if not any(map(is_large, (x, *others))):
        return [x, *others]
    import dask

    arguments = [narrowed(x, names), *others]
    leaves: list[object] = list(_leaves(arguments))
    positions = [k for k, leaf in enumerate(leaves) if is_collection(leaf)]
    collections = [cast("Lazy", leaves[k]) for k in positions]
    if any(map(shuffles, collections)) or len({leaf.npartitions for leaf in collections}) == 1:
        computed = map(_concatenated, zip(*dask.compute(*_pieces(collections)), strict=True))
    else:
        computed = dask.compute(*collections)
    for k, values in zip(positions, computed, strict=True):
        leaves[k] = values
    layout = {str(k): _keys(argument) for k, argument in enumerate(arguments)}
    return cast(list[Argument], list(_regrouped(layout, leaves).values()))


def _concatenated(pieces: Sequence[Array]) -> object:
    import pandas as pd

    if isinstance(pieces[0], pd.Series | pd.DataFrame):
        return pd.concat(pieces, ignore_index=True)
    return np.concatenate(pieces)


def by_partition(
    function: Callable[..., Floats],
    columns: Sequence[object] | None,
    x: object,
    **keywords: object,
) -> Lazy:
    """A collection like x, of a value for each row or a row of these `columns`.

    `function` is given a partition of x, and those of any keywords that are collections.
    """
    import dask.array as da
    import dask.dataframe as dd

    lazy = {"x": x} | {name: value for name, value in keywords.items() if is_large(value)}
    fixed = {name: value for name, value in keywords.items() if name not in lazy}
    leaves = _leaves(list(lazy.values()))
    if not all(map(is_collection, leaves)) or any(
        map(np.ndim, cast(Sequence[Array], fixed.values()))
    ):
        raise InputError("lazy=True needs x as a Dask collection, and an offset as one or a number")
    layout = {name: _keys(argument) for name, argument in lazy.items()}
    task = partial(_applied, partial(function, **fixed), layout, columns)
    leaves = _aligned(leaves)
    if all(map(_is_frame, leaves)):
        meta = _labelled(np.zeros((0, len(columns)) if columns else 0), leaves[0]._meta, columns)
        return cast("Lazy", dd.map_partitions(task, *leaves, meta=meta, align_dataframes=False))
    if any(map(_is_frame, leaves)):
        raise InputError("lazy=True takes Dask frames and series, or Dask arrays, but not both")
    pairs = (part for leaf in leaves for part in (leaf, "ij"[: leaf.ndim]))
    axes = {"k": len(columns)} if columns else {}
    meta = np.zeros((0,) * (1 + len(axes)))
    values: da.Array = da.blockwise(
        task, ["i", *axes], *pairs, new_axes=axes, concatenate=True, meta=meta, dtype=float
    )
    return values


def _applied(
    function: Callable[..., Floats],
    layout: Mapping[str, list[object] | None],
    columns: Sequence[object] | None,
    *pieces: Array,
) -> object:
    if len(set(map(len, pieces))) > 1:
        raise InputError(UNALIGNED)
    shape = (len(pieces[0]), len(columns)) if columns else len(pieces[0])
    values = function(**_regrouped(layout, pieces)) if len(pieces[0]) else np.zeros(shape)
    return _labelled(np.reshape(values, shape), pieces[0], columns)


def _labelled(values: Array, like: object, columns: Sequence[object] | None) -> object:
    import pandas as pd

    if not isinstance(like, pd.Series | pd.DataFrame):
        return values
    if columns:
        return pd.DataFrame(values, like.index, list(columns))
    return pd.Series(values, like.index, name="prediction")
