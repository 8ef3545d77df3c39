"""A model file with a job's parameters and grid in it. Errors in those values still point at the job."""

from __future__ import annotations

from typing import Any

from oilrisk._kinds.solve.schema import SolveFile
from oilrisk.models.global_form.model import Model
from oilrisk.models.global_form.schema import MarkovChain, VectorAutoregression
from oilrisk.models.language.document import Document, Key, suggestion


def require_parameter(model: Model, name: str, document: Document, key: Key) -> None:
    if name not in model.parameters:
        raise document.error(key, f"the model has no parameter '{name}'.{suggestion(name, model.parameters)}")


def with_job(source: Document, job: Document, file: SolveFile) -> Document:
    """A parameter that the job sets is no longer calibrated."""
    model = Model(source)
    values: dict[str, tuple[Any, Key]] = {name: (x, ("parameters", name)) for name, x in file.parameters.items()}
    for name, (_, key) in values.items():
        require_parameter(model, name, job, key)
    if steps := file.continuation:
        require_parameter(model, steps.parameter, job, ("continuation", "parameter"))
        if steps.stop is not None:
            values.setdefault(steps.parameter, (steps.stop, ("continuation", "stop")))
    for name, (value, key) in values.items():
        source = source.updated(("parameters", name), value, job.place(key))
        source = source.updated(("calibrate", name), None, job.place(key)) if name in model.targets else source
    for name, options in file.grid.items():
        entry, changes = _axis_changes(model, source, job, name, options.model_dump(exclude_none=True))
        for option, value in changes.items():
            source = source.updated((*entry, option), value, job.place(("grid", name, option)))
    return source


def _axis_changes(
    model: Model, source: Document, job: Document, name: str, changes: dict[str, Any]
) -> tuple[tuple[str, str], dict[str, Any]]:
    """The model's entry for the axis `name`, and what the job's `changes` make of its keys."""
    known = [*model.endogenous, *model.processes, *model.file.exogenous]
    if name not in known:
        raise job.error(("grid", name), f"the model has no such state.{suggestion(name, known)}")
    if name not in model.processes and name not in model.endogenous:
        return ("exogenous", name), changes
    process, entry = model.processes.get(name), model.key_of(name)
    if isinstance(process, MarkovChain):
        raise job.error(("grid", name), "a Markov chain's grid is its `values`; change them in the model.")
    if isinstance(process, VectorAutoregression):
        written, size = source.data["exogenous"][entry[1]], len(process.variables)
        for option in {"points", "bounds"} & changes.keys():
            if written.get(option) is None:
                cause = f"give the bounds of all of {', '.join(process.variables)} in the model first."
                raise job.error(("grid", name, option), cause)
            entries = written[option] if isinstance(written[option], list) else [written[option]] * size
            changes[option] = [
                changes[option] if x == name else old for x, old in zip(process.variables, entries, strict=False)
            ]
    elif process is None and "points" in changes:
        if isinstance(changes["points"], list):
            changes = dict.fromkeys(("bounds", "gather", "power")) | changes
        elif isinstance((state := model.file.states[name]).points, list):
            changes = {"bounds": state.ends} | changes
    return entry, changes
