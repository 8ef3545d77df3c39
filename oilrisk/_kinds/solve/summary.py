"""What is printed when a model has been solved."""

from __future__ import annotations

import textwrap

import numpy as np

from oilrisk._jobs.protocol import Summary
from oilrisk.solvers.analysis.doubts import time_at_cap, time_binding, warnings_of
from oilrisk.storage.results import Results, StoredGroup

SHOWN_PERIODS = [0, 1, 2, 4, 8, 20]


def summarise(results: Results) -> Summary:
    solution, accuracy = results["solution"].attributes(), results["accuracy"].attributes()
    lines = [f"Converged: maxdist {solution['maxdist']:.1e} at {solution['stage']}."]
    for name in results["responses"].names():
        lines += ["", *_response_table(results[f"responses/{name}"])]
    mean, worst = float(accuracy["mean_error"]), float(accuracy["worst_error"])
    lines += ["", f"{solution['on_grid']:.2%} of {solution['simulated_periods']:,} simulated periods stay on the grid."]
    lines += [f"Euler errors at {accuracy['states']:,} of them: mean {mean:.1e}, worst {worst:.1e}."]
    lines += [f"{time_at_cap(name, shares)}." for name, shares in solution.get("at_cap_by_state", {}).items()]
    lines += [f"{time_binding(label, share)}." for label, share in solution.get("binding", {}).items()]
    if "note" in solution:
        lines += ["", *textwrap.wrap(solution["note"], 100)]
    return Summary(lines, warnings_of(results))


def _response_table(group: StoredGroup) -> list[str]:
    labels, percent, changes = group.read("variable").tolist(), group.read("percent"), group.read("difference")
    width = max(map(len, [*labels, "Period"]))
    lines = [f"{group.attributes()['title']} (percent from the resting point)"]
    lines += [f"  {'Period':{width}}" + "".join(f"{period:9d}" for period in SHOWN_PERIODS)]
    for label, relative, absolute in zip(labels, percent.T, changes.T, strict=True):
        if (zero := np.isnan(relative).all()) or label in group.attributes().get("near_zero", ()):
            cells = "".join(f"{absolute[period]:9.2g}" for period in SHOWN_PERIODS)
            cells += f"  (in levels; rests {'at' if zero else 'near'} zero)"
        else:
            cells = "".join(f"{relative[period]:z9.2f}" for period in SHOWN_PERIODS)
        lines.append(f"  {label:{width}}{cells}")
    return lines
