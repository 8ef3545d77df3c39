"""The key `sweep`: which cases there are, and the job file of each."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from oilrisk.models.language.document import Attached, Document, Key

MAX_CASES = 1000
MAX_LABEL = 200
MODEL_KEYS = "model", "solution", "solve", "linear", "firms"  # They decide what the parameters are.

# The parameters of a job's model, each with the keys of the job that set it.
Parameters = Mapping[str, list[tuple[str, ...]]]


@dataclass(frozen=True)
class Case:
    """`changes` are values by parameter or dotted key, and `places` the keys in the job file where they stand."""

    label: str
    changes: dict[str, Any]
    places: dict[str, Key]


def read_cases(document: Document, *, labelled: bool) -> tuple[list[Case], dict[str, list]]:
    """The cases, and the labels along each dimension that they fill, the last fastest.

    In a list of cases, `label` names a case if they may be `labelled`.
    """
    sweep = document.data["sweep"]
    if isinstance(sweep, dict) and sweep:
        axes = {name: _axis(document, name, values) for name, values in sweep.items()}
        _require_count(document, math.prod(map(len, axes.values())))
        cases = []
        for indices in itertools.product(*(range(len(values)) for values in axes.values())):
            changes = {name: sweep[name][index] for name, index in zip(sweep, indices, strict=True)}
            places: dict[str, Key] = {name: ("sweep", name, n) for name, n in zip(sweep, indices, strict=True)}
            cases.append(Case(_label(changes), changes, places))
        return cases, {name.replace("/", "_"): values for name, values in axes.items()}
    if not isinstance(sweep, list | dict) or not all(isinstance(entry, dict) for entry in sweep):
        raise document.error(("sweep",), "expected {key: [values], ...}, or a list of {key: value}.")
    _require_count(document, len(sweep))
    cases = [_listed(document, number, entry, labelled) for number, entry in enumerate(sweep)]
    labels = [case.label for case in cases]
    for number, entry in enumerate(sweep):
        if labelled and "label" in entry and labels.index(labels[number]) < number:
            raise document.error(("sweep", number, "label"), "an earlier case has this label too.")
    return cases, {"case": list(range(len(cases)))}


def _require_count(document: Document, count: int) -> None:
    if not 0 < count <= MAX_CASES:
        raise document.error(("sweep",), f"must have from 1 to {MAX_CASES} cases.")


def _axis(document: Document, name: str, values: Any) -> list:
    if not isinstance(values, list):
        raise document.error(("sweep", name), "expected a list of values, such as [0.5, 1].")
    if any(isinstance(value, Attached) for value in values):
        raise document.error(("sweep", name), "tables have no names, so list the cases and give each a `label`.")
    if len(set(labels := column(values))) < len(labels):
        raise document.error(("sweep", name), "a value is given twice.")
    return labels


def _listed(document: Document, number: int, entry: dict[str, Any], labelled: bool) -> Case:
    changes = {name: value for name, value in entry.items() if not (labelled and name == "label")}
    label = entry.get("label") if labelled else None
    if isinstance(label, list | dict) or len(str(label)) > MAX_LABEL:
        raise document.error(("sweep", number, "label"), f"expected a few words, of at most {MAX_LABEL} letters.")
    text = _label(changes) if label is None else " ".join(str(label).split())
    return Case(text or f"case {number}", changes, {name: ("sweep", number, name) for name in changes})


def _label(changes: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {in_words(value)}" for name, value in changes.items())[:MAX_LABEL]


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < math.inf


def column(values: list) -> list:
    """Numbers, if all the `values` are; otherwise text."""
    return list(map(float if all(map(is_number, values)) else in_words, values))


def in_words(value: Any) -> str:
    """A value as a job file would have it."""
    if isinstance(value := plain(value), dict):
        return "{" + ", ".join(f"{key}: {in_words(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(in_words, value))}]"
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    return f"{value:.12g}" if is_number(value) else " ".join(str(value).split())


def plain(value: Any) -> Any:
    """Data that JSON can hold: without the tables that a Python user may have put in a job."""
    if isinstance(value, Attached):
        return "(a table)"
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [plain(item) for item in value]
    return value if value is None or isinstance(value, str | bool) or is_number(value) else str(value)


def job_file(document: Document, case: Case, parameters_of: Callable[[Document], Parameters]) -> Document:
    """The job of one case. An error in a value that the sweep has put there points at the sweep."""
    job = Document(
        document.name, {key: value for key, value in document.data.items() if key != "sweep"}, document.places
    )
    for name, place in case.places.items():
        if name.split(".")[0] in ("kind", "sweep", "published") or not all(name.split(".")):
            raise document.error(
                place, "expected a parameter, or a dotted key of the job other than `kind`, `sweep` and `published`."
            )
    first = [name for name in case.changes if name.split(".")[0] in MODEL_KEYS]
    for name in first:
        job = job.updated(tuple(name.split(".")), case.changes[name], document.place(case.places[name]))
    parameters, setters = parameters_of(job), {tuple(name.split(".")): name for name in first}
    for name in sorted(case.changes.keys() - first, key=lambda name: (name in parameters, name.count("."), name)):
        for key in parameters.get(name, [tuple(name.split("."))]):
            if setters.setdefault(key, name) != name:
                raise document.error(case.places[name], f"'{setters[key]}' sets this too; keep one of them.")
            source = document.place(case.places[name])
            job = _spelled_out(job, key, source).updated(key, case.changes[name], source)
    return job


def _spelled_out(job: Document, key: tuple[str, ...], place: str) -> Document:
    """`data: prices.csv` is short for `data: {file: prices.csv}`, which has room for a `key` such as `data.sample`."""
    value = None if key[0] in MODEL_KEYS else job.data
    for depth, part in enumerate(key[:-1], 1):
        value = value.get(part) if isinstance(value, dict) else None
        if isinstance(value, Attached) or (isinstance(value, str) and "." in value):
            return job.updated(key[:depth], {"file": value}, place)
    return job
