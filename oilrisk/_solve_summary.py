"""What is printed when a model has been solved."""

from __future__ import annotations

import textwrap

import numpy as np

from oilrisk._jobs import Summary
from oilrisk.storage.results import Results, StoredGroup

ENOUGH_COVERAGE = 0.99
SHOWN_PERIODS = [0, 1, 2, 4, 8, 20]


def summarise(results: Results) -> Summary:
    solution, warnings = results["solution"].attributes(), []
    lines = [f"Converged: maxdist {solution['maxdist']:.1e} at {solution['stage']}."]
    for name in results["responses"].names():
        lines += ["", *_response_table(results[f"responses/{name}"])]
    share = solution["on_grid"]
    lines += ["", f"{share:.2%} of {solution['simulated_periods']:,} simulated periods stay on the grid."]
    if share < ENOUGH_COVERAGE:
        by_state = sorted(solution["on_grid_by_state"].items(), key=lambda item: item[1])
        leaving = ", ".join(
            f"{name} ({1 - inside:.1%} outside)" for name, inside in by_state if inside < 0.9995
        )
        warnings.append(
            f"only {share:.1%} of the simulation stays on the grid, so the results rest on extrapolation "
            f"and may be wrong although the solver converged. Widen the bounds of {leaving}."
        )
    if not solution["settles"]:
        warnings.append("without shocks the economy does not come to rest, so no responses were computed.")
    if "note" in solution:
        lines += ["", *textwrap.wrap(solution["note"], 100)]
    return Summary(lines, warnings)


def _response_table(group: StoredGroup) -> list[str]:
    labels, percent = group.read("variable").tolist(), group.read("percent")
    changes = group.read("level") - group.read("resting_level")
    width = max(map(len, [*labels, "Period"]))
    lines = [f"{group.attributes()['title']} (percent from the resting point)"]
    lines += [f"  {'Period':{width}}" + "".join(f"{period:9d}" for period in SHOWN_PERIODS)]
    for label, relative, absolute in zip(labels, percent.T, changes.T, strict=True):
        if np.isnan(relative).all():
            cells = (
                "".join(f"{absolute[period]:9.2g}" for period in SHOWN_PERIODS)
                + "  (in levels; rests at zero)"
            )
        else:
            cells = "".join(f"{relative[period]:z9.2f}" for period in SHOWN_PERIODS)
        lines.append(f"  {label:{width}}{cells}")
    return lines
