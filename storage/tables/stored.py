"""Series and tables as a run keeps them: plain arrays among its inputs, and a group of its results."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from oilrisk.storage.results import Group
from oilrisk.storage.tables.dates import frequency


def to_inputs(name: str, data: pd.Series | pd.DataFrame) -> dict[str, np.ndarray]:
    """The entries of `record["inputs"]` that keep a series or a table, with its dates, under `name`."""
    frame, index = pd.DataFrame(data), data.index
    dated = isinstance(index, pd.PeriodIndex)
    arrays = {
        "index": index.asi8 if dated else _plain(index),
        "frequency": np.array(index.freqstr if dated else ""),
        "names": np.array(list(map(str, data.columns)) if data.ndim == 2 else str(data.name or ""), str),
    }
    arrays |= {str(number): _plain(column) for number, (_, column) in enumerate(frame.items())}
    return {f"{name}/{part}": values for part, values in arrays.items()}


def from_inputs(inputs: Mapping[str, np.ndarray], name: str) -> Any:
    """The Series or DataFrame that `to_inputs` kept under `name`."""
    labels, unit, names = (inputs[f"{name}/{part}"] for part in ("index", "frequency", "names"))
    index = pd.PeriodIndex.from_ordinals(labels, freq=str(unit)) if str(unit) else pd.Index(labels)
    columns = {label: pd.Series(inputs[f"{name}/{n}"], index) for n, label in enumerate(np.atleast_1d(names).tolist())}
    columns = {label: c if c.dtype.kind in "biufM" else c.mask(c == "") for label, c in columns.items()}
    return pd.DataFrame(columns, index) if names.ndim else columns[str(names)].rename(str(names) or None)


def time_coordinate(index: pd.Index) -> np.ndarray:
    """The first day of each period (of a week, the last), or the positions of a series without dates."""
    if not isinstance(index, pd.PeriodIndex):
        return _plain(index)
    days = index.asfreq("D", how="end" if frequency(index) == "weekly" else "start")
    return days.asi8.astype("datetime64[D]").astype("datetime64[s]")


def data_group(data: pd.Series | pd.DataFrame, *, dimension: str = "time", **attributes: Any) -> Group:
    """A group with a variable for each column, for `results.put("data", ...)`. An unnamed series is `value`."""
    frame = data.to_frame(data.name or "value") if data.ndim == 1 else data
    variables: dict[str, Any] = {}
    for name, column in frame.items():
        label = str(name).replace("/", "_").strip(".") or "_"
        while label in variables or label in (dimension, "zarr.json"):
            label += "_"
        variables[label] = [dimension], _plain(column)
    described = {"frequency": frequency(frame.index)} if frequency(frame.index) else {}
    return Group(variables, {dimension: time_coordinate(frame.index)}, described | attributes)


def _plain(values: pd.Series | pd.Index) -> np.ndarray:
    array = values.to_numpy()
    return array if array.dtype.kind in "biufM" else np.array(["" if pd.isna(v) else str(v) for v in array], str)
