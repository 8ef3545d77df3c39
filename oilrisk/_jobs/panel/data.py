"""From a job's table to the panel that its estimator uses."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from oilrisk._data.reader import Reader
from oilrisk._jobs.panel import labels
from oilrisk._jobs.panel.schema import Derived, PanelData, PanelFile
from oilrisk._jobs.panel.side_tables import aggregate_column, event_columns
from oilrisk.estimation.panel import preparation
from oilrisk.estimation.panel.preparation import Index
from oilrisk.models.language.document import Document, Key, from_mapping
from oilrisk.models.language.validation import validate
from oilrisk.storage.tables import panel_times
from oilrisk.storage.tables.panel_times import Times

MAX_SMALLER_SIDE = 3000


def read_panel(
    document: Document, file: PanelFile, folder: Path, simulate: Callable[[], pd.DataFrame]
) -> dict[str, Any]:
    """The job's record, whose inputs are the panel: sorted by unit and time, with the columns that are used."""
    reader, source = Reader(document, folder), file.data
    if source.simulated:
        source = validate(from_mapping({"file": simulate()}, document.name), type(source))
    wanted = labels.wanted(file)
    table = reader.table(source, ("data",), numbers=_wanted(file), labels=wanted, codes=[file.unit])
    table[list(wanted)] = labels.written_once(table[list(wanted)])
    known = table[list(wanted)].notna().all(axis=1)
    if not known.any():
        raise document.error(("data",), f"{source.file} has no row with both a unit and a time.")
    if not known.all():
        reader.warnings.append(
            f"{(~known).sum()} rows lack a unit or a time and are dropped, from line {known.idxmin()}."
        )
    table = table[known]
    table = table[~_copies(reader, file, source, table[list(wanted)])]
    position, frequency = _times(reader, file, source, table.index)
    table, position = table[~np.isnan(position)], position[~np.isnan(position)]
    unit_names = labels.unit_names(labels.names(table[[file.unit]]), position, reader.warnings)
    time_names = labels.names(table[file.time])
    units, unit = np.unique(unit_names, return_inverse=True)
    time = _periods(reader, position, matters=file.looks_back())
    if min(len(units), time.max() + 1) > MAX_SMALLER_SIDE:
        raise document.error(("data",), f"it has over {MAX_SMALLER_SIDE:,} units and as many periods, the limit.")
    order = np.lexsort([time, unit])
    table, index, time_names = table.iloc[order], Index(unit[order], time[order]), time_names[order]
    for row in np.flatnonzero((np.diff(index.unit) == 0) & (np.diff(index.time) == 0))[:1]:
        lines = f"{source.file}: lines {table.index[row]} and {table.index[row + 1]}"
        cause = f"{lines} are both for {units[index.unit[row]]} at {time_names[row]}."
        raise document.error(("time",), f"{cause} Time may take several columns, as in [year, quarter].")

    columns = {name: table[name].to_numpy(float) for name in _wanted(file)}
    rows, times = pd.MultiIndex.from_arrays([units[index.unit], time_names]), Times(position[order], frequency)
    if file.event_list:
        columns |= event_columns(reader, file, file.event_list, rows, times)
    for name, section in file.aggregate.items():
        columns[name] = aggregate_column(reader, file, section, ("aggregate", name), rows, times)
    for name, rule in file.derive.items():
        columns[name] = _derive(reader, ("derive", name), rule, index, columns)
    used = list(dict.fromkeys(name for _, name in file.columns()))
    inputs = {"unit": index.unit, "time": index.time, "unit_labels": units, "time_labels": time_names}
    inputs |= {"names": np.array(used), "values": np.column_stack([columns[name] for name in used])}
    return {"job": file.model_dump(exclude_none=True), "inputs": inputs, "rows_read": len(known), **reader.record()}


def _wanted(file: PanelFile) -> dict[str, Key]:
    """The file's own columns that the job needs."""
    wanted, made = dict[str, Key](), {*file.aggregate, *(file.event_list.types if file.event_list else ())}
    for name, rule in file.derive.items():
        wanted |= {source: ("derive", name, *key) for key, source in rule.sources() if source not in made}
        made.add(name)
    return wanted | {name: key for key, name in file.columns() if name not in made}


def _copies(reader: Reader, file: PanelFile, source: PanelData, labelled: pd.DataFrame) -> np.ndarray:
    """Which rows repeat an earlier one in their unit and time, and in every other cell of the file too."""
    copies = labelled.duplicated().to_numpy()
    if copies.any():
        table = reader.cells(source, ("data",), file.unit)
        copies = copies & pd.DataFrame(table.rows, table.lines).loc[labelled.index].duplicated().to_numpy()
    if copies.any():
        first = labelled.index[copies][0]
        reader.warnings.append(f"{copies.sum()} rows repeat an earlier one whole and count once, from line {first}.")
    return copies


def _times(reader: Reader, file: PanelFile, source: PanelData, lines: pd.Index) -> Times:
    """The times of these lines. Those that are not of the panel's frequency have no position."""
    table = reader.cells(source, ("data",), file.unit)
    columns = [table.find(name) for name in file.time]
    with reader.blaming(("data",)):
        times = panel_times.positions(
            table, columns, lines, source.conventions, listed=source.time_order or (), matters=file.looks_back()
        )
    if (other := np.isnan(times.position)).any():
        reader.warnings.append(
            f"{other.sum()} rows are of another frequency and are dropped, from line {lines[other][0]}."
        )
    return times


def _periods(reader: Reader, position: np.ndarray, *, matters: bool) -> np.ndarray:
    """Number the periods that occur, in order."""
    distinct, time = np.unique(position, return_inverse=True)
    if matters and len(distinct) > 2 and np.ptp(steps := np.diff(distinct)) > 0.2 * steps.min():
        reader.warnings.append("The times are unevenly spaced. A lag is the previous time that any unit has.")
    return time


def _derive(reader: Reader, key: Key, rule: Derived, index: Index, columns: dict[str, np.ndarray]) -> np.ndarray:
    def prepared(values: np.ndarray) -> np.ndarray:
        if rule.missing_if:
            values = np.where(np.nan_to_num(columns[rule.missing_if]) != 0, np.nan, values)
        if rule.winsorise and np.isfinite(values).any():
            values = preparation.winsorise(values, rule.winsorise)
        if rule.censor and (count := np.isfinite(values).sum()):
            values = preparation.censor(values, rule.censor)
            if (dropped := count - np.isfinite(values).sum()) > 4 * rule.censor * count + 2:
                fault = f"`censor` drops {dropped:,} of {count:,} values, since so many are tied at an end."
                reader.warnings.append(f"{key[-1]}: {fault}")
        if rule.event:
            values = np.clip(values, 0, 1)
        if rule.jump:
            values = values * preparation.media_weight(columns[rule.jump])
        values = index.trailing_mean(values, rule.mean)
        if rule.log and (values <= 0).any():
            reader.warnings.append(f"{key[-1]}: {(values <= 0).sum()} values have no logarithm, and count as missing.")
        return np.log(np.where(values > 0, values, np.nan)) if rule.log else values

    parts = np.column_stack([prepared(columns[name]) for name in rule.column])
    complete = parts[np.isfinite(parts).all(axis=1)]
    if not len(complete) or not np.ptp(complete, axis=0).all():
        raise reader.document.error(key, "it comes out constant, or missing everywhere.")
    values = index.lag(parts[:, 0] if len(rule.column) == 1 else preparation.principal_component(parts), rule.lag)
    return values / (np.nanstd(values, ddof=1) if rule.standardise and np.isfinite(values).sum() > 1 else rule.divide)
