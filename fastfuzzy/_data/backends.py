"""Columns of any pandas backend as those few kinds that the rest of the package reads."""

from typing import Any

import numpy as np
import pandas as pd


def with_plain_columns(data: pd.DataFrame) -> pd.DataFrame:
    """Arrow-backed, sparse and nullable float columns become NumPy's, nullable integers or categoricals."""
    positions = [k for k, kind in enumerate(data.dtypes) if not _is_plain(kind)]
    if not positions and _is_plain(data.index.dtype):
        return data
    data = data.copy(deep=False)
    for k in positions:
        data.isetitem(k, _plain(data.iloc[:, k].array))
    if not _is_plain(data.index.dtype):
        data.index = _plain_index(data.index)
    return data


def _is_plain(kind: Any) -> bool:
    if isinstance(kind, pd.CategoricalDtype):
        return _is_plain(kind.categories.dtype)
    if isinstance(kind, np.dtype):
        return kind.char != "e"  # Half precision.
    return not isinstance(kind, pd.ArrowDtype | pd.SparseDtype | pd.Float32Dtype | pd.Float64Dtype)


def _plain_index(index: pd.Index) -> pd.Index:
    return pd.Index(_plain(index.array), name=index.name)


def _plain(values: Any) -> Any:
    kind = values.dtype
    if isinstance(kind, pd.CategoricalDtype):
        return pd.Categorical.from_codes(values.codes, _plain_index(kind.categories), kind.ordered)
    if isinstance(kind, pd.SparseDtype):
        return np.asarray(values)
    if kind.kind == "f":
        wide = values.to_numpy(dtype=float, na_value=np.nan)
        if kind.itemsize == 2:  # Half precision holds 0.3 as 0.30005, so take the decimals that it stands for.
            return np.where(wide == wide.round(), wide, wide.astype(np.float16).astype(str).astype(float))
        return wide
    import pyarrow

    array = pyarrow.array(values)
    if pyarrow.types.is_decimal(array.type) or pyarrow.types.is_null(array.type):
        array = array.cast(pyarrow.string()).cast(pyarrow.float64())
    elif array.null_count and kind.kind in "biu":  # Through floats, long identifiers would merge.
        return pd.array(array.to_pylist(), {"b": "boolean", "i": "Int64", "u": "UInt64"}[kind.kind])
    return array.to_pandas(date_as_object=False).array
