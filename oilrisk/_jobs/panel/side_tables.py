"""Columns of a panel that come from other tables: a list of events, and returns by firm or by day."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from oilrisk._data.reader import Reader
from oilrisk._jobs.panel import labels
from oilrisk._jobs.panel.schema import Aggregate, EventList, PanelFile, SideTable
from oilrisk.estimation.panel import preparation
from oilrisk.models.language.document import Key, suggestion
from oilrisk.storage.tables import panel_times
from oilrisk.storage.tables.panel_times import Times

_KEY = ("event_list",)
_STATISTICS = {"mean": "mean", "sd": "std", "variance": "var"}


def event_columns(
    reader: Reader, file: PanelFile, section: EventList, rows: pd.MultiIndex, times: Times
) -> dict[str, np.ndarray]:
    """A column for each type. It counts one event a period: the one with the most coverage.

    `rows` has the names of the unit and the time of each of the panel's rows.
    """
    numbers: dict[str, Key] = {section.jump: (*_KEY, "jump")} if section.jump else {}
    wanted = _labels(file, section, _KEY) | {section.type: (*_KEY, "type")}
    table = reader.table(section, _KEY, numbers=numbers, labels=wanted, codes=[section.unit or file.unit])
    place = _places(reader, file, section, _KEY, table, rows, times)
    weight = preparation.media_weight(table[section.jump].to_numpy()) if section.jump else np.ones(len(table))
    types, columns = np.char.lower(labels.names(table[[section.type]])), {}
    for name, members in section.types.items():
        for member in members:
            if member.lower() not in types:
                cause = f"no event has the type '{member}'.{suggestion(member, np.unique(types).tolist())}"
                raise reader.document.error((*_KEY, "types", name), cause)
        chosen, columns[name] = np.isin(types, np.char.lower(members)), np.zeros(len(rows))
        np.maximum.at(columns[name], place[chosen & (place >= 0)], weight[chosen & (place >= 0)])
        if len(lost := table.index[chosen & (place < 0)]):
            reader.warnings.append(f"{len(lost)} {name} events match no row of the panel, from line {lost[0]}.")
    return columns


def aggregate_column(
    reader: Reader, file: PanelFile, section: Aggregate, key: Key, rows: pd.MultiIndex, times: Times
) -> np.ndarray:
    """One statistic of the table's values in each unit and period, such as the variance of its firms' returns."""
    numbers, unit = {section.column: (*key, "column")}, section.unit or file.unit
    table = reader.table(section, key, numbers=numbers, labels=_labels(file, section, key), codes=[unit])
    if (table := table[table[section.column].notna()]).empty:
        raise reader.document.error((*key, "column"), f"'{section.column}' has no values.")
    place, values = _places(reader, file, section, key, table, rows, times), table[section.column].to_numpy()
    if len(lost := table.index[place < 0]):
        reader.warnings.append(f"{key[-1]}: {len(lost):,} rows match no row of the panel, from line {lost[0]}.")
    values = preparation.winsorise(values, section.winsorise) if section.winsorise else values
    groups = pd.Series(values[place >= 0]).groupby(place[place >= 0])
    found = groups.agg(_STATISTICS[section.statistic])[groups.size() >= section.fewest]
    if found.isna().all():
        cause = f"no unit has enough values in any period: the most is {groups.size().max()}."
        raise reader.document.error(key, cause)
    return found.reindex(range(len(rows))).to_numpy()


def _labels(file: PanelFile, section: SideTable, key: Key) -> dict[str, Key]:
    return dict.fromkeys([section.unit or file.unit, *(section.time or file.time)], key)


def _places(
    reader: Reader,
    file: PanelFile,
    section: SideTable,
    key: Key,
    table: pd.DataFrame,
    rows: pd.MultiIndex,
    times: Times,
) -> np.ndarray:
    """The panel's row for each of the table's, or -1. Its time is spelled as the panel's is, or is a date within it."""
    unit, time = section.unit or file.unit, section.time or file.time
    written = labels.among(labels.names(table[[unit]]), section.same_as)
    units = np.array(labels.among((str(section.same_as.get(name, name)) for name in written), rows.unique(0)))
    when = labels.names(table[time])
    place = rows.get_indexer(pd.MultiIndex.from_arrays([units, when]))
    if times.frequency and len(time) > 1 and time != file.time:  # Month 2 of a year is not its quarter 2.
        place[:] = -1
    dated = table[time].notna().all(axis=1).to_numpy()
    if times.frequency and (unplaced := dated & (place < 0)).any():
        cells = reader.cells(section, key, unit)
        conventions = replace(file.data.conventions, date_order=section.date_order or file.data.date_order)
        with reader.blaming(key):
            columns = [cells.find(name) for name in time]
            periods = panel_times.containing(cells, columns, table.index[dated], conventions, times.frequency)
        by_date = pd.MultiIndex.from_arrays([rows.get_level_values(0), times.position])
        place[unplaced] = by_date.get_indexer(pd.MultiIndex.from_arrays([units[dated], periods]))[unplaced[dated]]
    if (place < 0).all():
        what = "event" if key == _KEY else "line"
        cause = f"no {what} matches a row of the panel: line {table.index[0]} is for '{units[0]}' at '{when[0]}'"
        cure = "Spell the times alike, and match the units under `same_as`."
        raise reader.document.error(key, f"{cause}, and the first row for '{rows[0][0]}' at '{rows[0][1]}'. {cure}")
    return place
