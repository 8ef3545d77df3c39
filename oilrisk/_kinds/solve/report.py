"""The sections of a solved model."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from oilrisk._report.headline import Estimate, Headline, estimates_of
from oilrisk._report.parts import MAX_PANELS, Figure, Section, Table, by_period
from oilrisk._report.paths import accuracy_section, binding_tables, paths_figure, shade
from oilrisk.solvers.analysis.doubts import time_at_cap, time_binding

if TYPE_CHECKING:
    import xarray
    from matplotlib.axes import Axes

    from oilrisk.solvers.time_iteration.problem import Problem

PLOTTED_PERIODS = 21


def sections(tree: xarray.DataTree, problem: Problem, warnings: list[str]) -> list[Section]:
    """Whatever the run has so far."""
    found = []
    if "convergence" in tree.children:
        found.append(_convergence(tree))
    if "accuracy" in tree.children and "solution" in tree.children:
        found += [
            accuracy_section("accuracy", tree["accuracy"].to_dataset()),
            _grid(tree["solution"].to_dataset(), warnings),
        ]
    if "responses" in tree.children:
        found += [_response(name, group.to_dataset()) for name, group in sorted(tree["responses"].children.items())]
    if "solution" in tree.children:
        found.append(_policies(tree["solution"].to_dataset(), problem))
    if "steady_state" in tree.children:
        captions = {"steady_state": "The deterministic steady state", "parameters": "Parameters, derived ones included"}
        tables = [Table(name, caption, tree[name].value.to_dataframe(), ".6g") for name, caption in captions.items()]
        found.append(Section("Calibration", tables=tables))
    return found


def _convergence(tree: xarray.DataTree) -> Section:
    history = tree["convergence"].to_dataset().to_dataframe()
    stages = history.groupby("nodes", sort=False)
    table = stages.agg(iterations=("maxdist", "size"), seconds=("seconds", "sum"), maxdist=("maxdist", "last"))

    def draw(axes: Axes, index: int) -> None:
        for nodes, rows in stages:
            axes.semilogy(rows.index, rows.maxdist, label=f"{nodes:,} nodes")

    facts = tree["solution"].attrs if "solution" in tree.children else {}
    text, warnings = [], ["this run has not converged. Whatever follows is an iterate, not a solution."]
    if facts.get("converged"):
        text, warnings = [f"maxdist is {facts['maxdist']:.1e}, by the method `{facts['method']}`."], []
    figure = Figure("convergence", "The largest relative change in a policy", [""], draw, "Iteration", "maxdist")
    return Section("Convergence", text, [figure], [Table("convergence", "Work on each grid", table, ".3g")], warnings)


def _grid(solution: xarray.Dataset, warnings: list[str]) -> Section:
    facts, states = solution.attrs, _states(solution)
    columns = {
        "points": {name: solution.sizes[name] for name in states},
        "lower": {name: float(solution[name].min()) for name in states},
        "upper": {name: float(solution[name].max()) for name in states},
        "resting point": facts.get("resting_point", {}),
        "share within bounds": facts["on_grid_by_state"],
    }
    text = f"{facts['on_grid']:.2%} of {facts['simulated_periods']:,} simulated periods stay on the grid."
    text += "".join(f" {time_at_cap(name, shares)}." for name, shares in facts.get("at_cap_by_state", {}).items())
    text += "".join(f" {time_binding(label, share)}." for label, share in facts.get("binding", {}).items())
    return Section(
        "Grid", [text], tables=[Table("grid", "The states", pd.DataFrame(columns, index=states))], warnings=warnings
    )


def _response(name: str, data: xarray.Dataset) -> Section:
    shown = data.isel(period=slice(PLOTTED_PERIODS))
    caption = "Percent from the resting point, with no other shock"
    figure = paths_figure(f"response_{name}", caption, shown.percent, shown.get("binding"))
    tables = [by_period(f"response_{name}", caption, data.percent), *binding_tables(f"response_{name}", data)]
    if data.attrs.get("near_zero") or data.percent.isnull().any():
        tables.append(by_period(f"response_{name}_difference", "The same in levels", data.difference, ".3g"))
    return Section(data.attrs["title"], figures=[figure], tables=tables)


def _states(solution: xarray.Dataset) -> list[str]:
    return [str(name) for name in next(iter(solution.data_vars.values())).dims]


def _policies(solution: xarray.Dataset, problem: Problem) -> Section:
    """Along each endogenous state, at the node nearest to rest; a line for each value of the last two-valued state."""
    model = problem.model
    states, endogenous, names = _states(solution), model.endogenous, [*model.policies, *model.stored]
    rest = solution.attrs.get("resting_point", {state: solution[state].values.mean() for state in states})
    nearest = {state: int(np.argmin(abs(solution[state].values - rest[state]))) for state in states}
    switch = next((s for s in reversed(states) if s not in endogenous and solution.sizes[s] == 2), None)

    def along(state: str) -> Figure:
        cut = solution.isel({other: at for other, at in nearest.items() if other not in (state, switch)})
        first = cut.isel({switch: 0}) if switch in set(states) - {state} else cut
        at_first = f", {switch} = {first[switch].item():g}" if first is not cut else ""
        nodes = np.column_stack(np.broadcast_arrays(*(first[name].values for name in problem.grid.axes)))
        binding = problem.binding(nodes, np.column_stack([first[name] for name in model.policies]))

        def draw(axes: Axes, index: int) -> None:
            values = cut[names[index]]
            lines = (
                {f"{switch} = {x:g}": values.sel({switch: x}) for x in cut[switch].values}
                if switch in set(states) - {state}
                else {"": values}
            )
            for label, line in lines.items():
                axes.plot(cut[state], line, marker="." if cut.sizes[state] < 20 else "", label=label)
            for number, limit in enumerate(model.constraints):
                shade(axes, cut[state].values, binding[:, number], f"{limit.label} binds{at_first}", number)
            axes.locator_params(axis="x", nbins=4)

        return Figure(f"policies_{state}", f"Along {state}", names, draw, state)

    text = "The other states are at the nodes nearest to the resting point."
    return Section("Policy functions", [text], [along(state) for state in endogenous or states[:4]])


def headline(tree: xarray.DataTree) -> Headline:
    rest, steady = tree["solution"].attrs.get("resting_point", {}), tree["steady_state"].dataset.value
    steady = steady.sel(variable=list(rest)) if rest else steady[:MAX_PANELS]
    estimates = {f"Resting point of {name}": Estimate(float(value)) for name, value in rest.items()}
    return Headline(
        "Where the economy rests, with and without risk", estimates | estimates_of(steady, "Steady state of ")
    )
