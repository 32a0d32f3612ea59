"""Turns rows, arrays and frames into the two arrays that the native code takes."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _native

Rows: TypeAlias = Any
"""An iterable of rows, one mapping, a NumPy array, or a pandas, Polars or Arrow frame or column."""

Counts: TypeAlias = Any
"""A whole number for each row, or the name of the column or key that has them."""

UNNAMED = "size"
"""The dimension of a capacity that is given with no name."""

COUNT = "count"
ONE_EACH = np.empty(0, np.uint64)


def read(rows: Rows, counts: Counts, names: Sequence[str]) -> tuple[NDArray[np.float64], NDArray[np.uint64]]:
    """The sizes, row after row, and the counts, which are empty for one of each."""
    if isinstance(rows, str | bytes):
        raise ValueError("give a list of rows, not text")
    is_named = isinstance(counts, str)
    key = counts if is_named else COUNT if counts is None and COUNT not in names else None
    found: Any = None
    if (columns := _column_names(rows)) is not None:
        values = _of_frame(rows, columns, names, key)
        found = _array(rows[key]) if key in columns else None
    elif hasattr(rows, "__array__"):
        values = _of_array(_array(rows), names)
    else:
        values, found = _native.read_rows([rows] if isinstance(rows, Mapping) else rows, names, key)
    if is_named and found is None and len(values):
        raise ValueError(f"the rows have no {counts!r} to take counts from")
    given = found if is_named or counts is None else counts
    return values, ONE_EACH if given is None else _counts(given, len(values) // len(names))


def _column_names(rows: Rows) -> list[Any] | None:
    if isinstance(rows, np.ndarray):
        return list(rows.dtype.names) if rows.dtype.names else None
    # Asked of the type, since a pandas Series also has its index's labels as attributes.
    for attribute in ("column_names", "columns"):
        if hasattr(type(rows), attribute):
            return list(getattr(rows, attribute))
    return None


def _array(given: object) -> NDArray[Any]:
    if isinstance(given, np.ma.MaskedArray) and np.ma.is_masked(given):
        raise ValueError("the array has masked values; drop or fill them")
    return np.asarray(given)


def _of_frame(frame: Rows, columns: list[Any], names: Sequence[str], count_key: str | None) -> NDArray[np.float64]:
    if list(names) == [UNNAMED] and len(columns) == 1 and columns != [count_key]:
        names = columns
    sizes = []
    for name in names:
        if columns.count(name) != 1:
            raise ValueError(f"the frame needs one column {name!r}, and has {columns}")
        try:
            sizes.append(_of_array(_array(frame[name]), [str(name)]))
        except ValueError as error:
            raise ValueError(f"column {name!r}: {error}") from None
    return sizes[0] if len(sizes) == 1 else np.column_stack(sizes).ravel()


def _of_array(array: NDArray[Any], names: Sequence[str]) -> NDArray[np.float64]:
    if array.dtype.kind in "OUT" and array.ndim in (1, 2):
        return _native.read_rows(array.tolist(), names, None)[0]
    if array.shape[1:] != (len(names),) and not (array.ndim == 1 and (len(names) == 1 or not array.size)):
        raise ValueError(f"the array's shape is {array.shape}; give a column for each of {list(names)}")
    if array.dtype.kind == "m":
        array = array / np.timedelta64(1, "s")
    if array.dtype.kind not in "fiu":
        raise ValueError(f"values of type {array.dtype} are no sizes")
    return np.require(array, np.float64, ["C", "A", "E"]).ravel()


def _counts(given: Counts, rows: int) -> NDArray[np.uint64]:
    counts = _array(given)
    if counts.shape != (rows,):
        raise ValueError(f"there are {rows} rows, and the counts have the shape {counts.shape}")
    is_whole = counts.dtype.kind in "iu" or (
        counts.dtype.kind == "f" and bool(np.all((counts == np.floor(counts)) & (counts <= 2.0**53)))
    )
    if not is_whole or np.any(counts < 0):
        raise ValueError("each count must be a whole number of 0 or more")
    return np.require(counts, np.uint64, ["C", "A", "E"])
