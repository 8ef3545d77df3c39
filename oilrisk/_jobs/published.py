"""The key `published`: figures from elsewhere, which the summary and the report set beside a run's own.

A kind of job never sees the key. It is kept in the run's record, and our figures are picked from the stored results
whenever they are shown.
"""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from pydantic import Field, PlainValidator

from oilrisk._jobs.protocol import Job, Summary
from oilrisk.models.language.document import Document, Key, suggestion
from oilrisk.models.language.validation import Expression, Section, number_or_text, validate
from oilrisk.storage.results import Results

if TYPE_CHECKING:
    import xarray

    from oilrisk._report import parts

KEY = "published"
MAX_ROWS = 1000


def _labels(value: Any) -> Any:
    if isinstance(value, dict) or value == []:
        raise ValueError("expected a label, or a list of labels")
    return list(map(number_or_text, value)) if isinstance(value, list) else number_or_text(value)


Label = Annotated[Any, PlainValidator(_labels)]


class Figures(Section):
    """One row, or one for each combination of the lists under `case` and `at`. `value` is nested as those lists are."""

    value: Any = None
    of: str
    case: Label = None
    at: dict[str, Label] = Field(default_factory=dict)
    reduce: Literal["min", "max", "mean", "median", "sum", "negative"] | None = None
    relative_to: dict[str, Expression] | None = None
    scale: float = 1

    @property
    def labels(self) -> dict[str, Any]:
        return ({} if self.case is None else {"case": self.case}) | self.at

    @property
    def lists(self) -> dict[str, list]:
        return {name: labels for name, labels in self.labels.items() if isinstance(labels, list)}


class Published(Section):
    published: dict[str, dict[str, Figures]] = Field(default_factory=dict)


class _Absent(LookupError):
    """The results have no such figure."""


def read(document: Document) -> dict[str, dict[str, Figures]]:
    tables = validate(replace(document, data={KEY: document.data.get(KEY)}), Published).published
    for key, figures in _entries(tables):
        shape = tuple(map(len, figures.lists.values()))
        if not _has_shape(figures.value, shape):
            lists = " of ".join(f"{size} for {name}" for name, size in zip(figures.lists, shape, strict=True))
            raise document.error((*key, "value"), f"expected {f'a list of {lists}' if shape else 'a number'}.")
    if sum(np.size(figures.value) for _, figures in _entries(tables)) > MAX_ROWS:
        raise document.error((KEY,), f"more than the limit of {MAX_ROWS:,} figures.")
    return tables


def without(document: Document) -> Document:
    return replace(document, data={key: value for key, value in document.data.items() if key != KEY})


def attach(tables: Mapping[str, Mapping[str, Figures]], job: Job, document: Document) -> None:
    """Put the tables into the job's record, if they name just the cases that it has."""
    cases = [case["label"] for case in job.record.get("cases", ())]
    choices = f" The first labels are: {'; '.join(cases[:12])}."
    for key, figures in _entries(tables):
        named = [*figures.lists.get("case", [figures.case]), (figures.relative_to or {}).get("case")]
        if cases and figures.case is None:
            raise document.error((*key, "case"), f"this key is required in a sweep.{choices}")
        for name in (name for name in named if name is not None and _text(name) not in cases):
            cause = f"no case is labelled '{_text(name)}'.{choices}"
            raise document.error((*key, "case"), cause if cases else "the job has no `sweep`.")
    if tables:  # As lists, since the order of stored keys is not kept.
        job.record[KEY] = [
            [title, [[label, one.model_dump(exclude={"at"}), list(one.at.items())] for label, one in rows.items()]]
            for title, rows in tables.items()
        ]


def sections(record: Mapping[str, Any], results: Results) -> list[parts.Section]:
    """The section that sets our figures beside the published ones, if the job has any."""
    if KEY not in record:
        return []
    import pandas as pd

    from oilrisk._report import parts

    tree, cases = results.open(), [case["label"] for case in record.get("cases", ())]
    tables, warnings = [], []
    for number, (title, entries) in enumerate(record[KEY], 1):
        rows = {}
        for label, fields, at in entries:
            figures = Figures(**fields, at=dict(at))
            picks = itertools.product(*figures.lists.values())
            for picked, theirs in zip(picks, np.ravel(np.array(figures.value, float)), strict=True):
                try:
                    ours = _ours(tree, cases, figures, figures.labels | dict(zip(figures.lists, picked, strict=True)))
                except _Absent as cause:
                    ours = math.nan
                    warnings.append(f"we have no figure to set beside the published '{label}': {cause}")
                words = [
                    x if isinstance(x, str) else f"{name} {x:g}" for name, x in zip(figures.lists, picked, strict=True)
                ]
                rows[", ".join([label, *words])] = ours, theirs, ours - theirs
        frame = pd.DataFrame.from_dict(rows, "index", columns=["Ours", "Published", "Difference"])
        tables.append(parts.Table(f"published-{number}", title, frame))
    return [parts.Section("Beside the published figures", tables=tables, warnings=list(dict.fromkeys(warnings)))]


def added_to(summary: Summary, record: Mapping[str, Any], results: Results) -> Summary:
    if not (found := sections(record, results)):
        return summary
    from oilrisk._report.parts import as_text

    return Summary([*summary.lines, "", *as_text(found)], [*summary.warnings, *found[0].warnings])


def _entries(tables: Mapping[str, Mapping[str, Figures]]) -> Iterator[tuple[Key, Figures]]:
    return (((KEY, title, label), one) for title, rows in tables.items() for label, one in rows.items())


def _has_shape(value: Any, shape: tuple[int, ...]) -> bool:
    if not shape:
        return value is None or (type(value) in (int, float) and math.isfinite(value))
    return isinstance(value, list) and len(value) == shape[0] and all(_has_shape(one, shape[1:]) for one in value)


def _text(label: str | float) -> str:
    return label if isinstance(label, str) else f"{label:.12g}"


def _ours(tree: xarray.DataTree, cases: list[str], figures: Figures, labels: dict[str, Any]) -> float:
    value = _picked(tree, cases, figures, labels)
    if figures.relative_to is not None:
        value /= _picked(tree, cases, figures, labels | figures.relative_to) or math.nan
    return figures.scale * value


def _picked(tree: xarray.DataTree, cases: list[str], figures: Figures, labels: dict[str, Any]) -> float:
    """`of` is a variable, or else an attribute, of a group."""
    labels = dict(labels)
    *groups, name = figures.of.strip("/").split("/")
    for group in ["cases", str(cases.index(_text(labels.pop("case")))), *groups] if cases else groups:
        if group not in tree.children:
            raise _Absent(f"the results have no group '{group}'.{suggestion(group, tree.children)}")
        tree = tree.children[group]
    numbers = {str(key): value for key, value in tree.attrs.items() if type(value) in (int, float)}
    if name in numbers and name not in tree.data_vars and not labels:
        return float(numbers[name])
    known = [str(key) for key, array in tree.data_vars.items() if array.dtype.kind in "biuf"]
    if name not in known:
        hint = suggestion(name, [*known, *numbers]) if groups else " Write it as GROUP/VARIABLE."
        raise _Absent(f"{figures.of} is no array of numbers.{hint}")
    values = tree.dataset[name]
    for dimension, label in labels.items():
        if dimension not in values.dims:
            raise _Absent(f"{figures.of} has no dimension '{dimension}'.{suggestion(dimension, map(str, values.dims))}")
        values = values.isel({dimension: _positions(dimension, label, values[dimension].values)})
    values = values.squeeze()
    if values.ndim and not figures.reduce:
        raise _Absent(f"pick a label along {' and '.join(map(str, values.dims))} under `at`, or add `reduce`.")
    array = values.to_numpy()
    if figures.reduce == "negative":
        return float(np.where(np.isnan(array), np.nan, array < 0).mean())
    return float(getattr(np, figures.reduce or "sum")(array))


def _positions(dimension: str, label: str | float, labels: np.ndarray) -> np.ndarray:
    """Of dates, all those in the period that the `label` names."""
    import pandas as pd

    found = np.array([str(one) == _text(label) for one in labels])
    if labels.dtype.kind in "iuf" and not isinstance(label, str):
        found = np.isclose(labels, label, rtol=1e-6, atol=1e-12)
    elif labels.dtype.kind == "M":
        with contextlib.suppress(ValueError):
            period = pd.Period(_text(label))
            found = np.asarray(pd.DatetimeIndex(labels).to_period(period.freq) == period)
    if not found.any():
        raise _Absent(f"there is no {dimension} '{_text(label)}'.{suggestion(_text(label), map(str, labels))}")
    return np.flatnonzero(found)
