"""The sections for an estimated first-order model."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from oilrisk._kinds.dsge.misfit import misfit_warnings
from oilrisk._kinds.linear import report as linear
from oilrisk._report.headline import Estimate, Headline
from oilrisk._report.parts import MAX_PANELS, Figure, Section, Table
from oilrisk._report.posterior import MEDIANS, diagnostics, histogram, medians, summary_frame, thinned
from oilrisk.estimation.dsge.history import ACTUAL, SOURCES
from oilrisk.estimation.dsge.posterior import REASONS
from oilrisk.models.linear_form.model import LinearModel

if TYPE_CHECKING:
    import xarray
    from matplotlib.axes import Axes

SAME_MODE = 0.1  # In log density.
UNINFORMED = 0.9  # The posterior's 90% interval over the prior's.


def sections(
    tree: xarray.DataTree, model: LinearModel, index: pd.Index, variables: list[str], shocks: list[str]
) -> list[Section]:
    sampled, estimated = "evidence" in tree.children, "mode" in tree.children
    found = [_estimates(tree, sampled)] if estimated else []
    found += [_fit(tree, sampled, estimated)]
    if sampled:
        worst = summary_frame(tree)["Bulk ESS"].nsmallest(5).index
        traced = {"log posterior": tree["sample_stats"].lp} | {
            name: tree["posterior"].data_vars[name] for name in worst
        }
        found += [diagnostics(tree, traced)]
    if model.chains:
        found += [_regimes(tree, model, index), _counterfactuals(tree, variables)]
    at = "the mode" if estimated else "the given parameters"
    solved = [linear.variance(tree, variables, shocks), linear.responses(tree, variables, shocks)]
    solved += [replace(linear.solution(tree, variables), detail=True)]
    return [*found, *(replace(part, title=f"{part.title} at {at}") for part in solved), _history(tree, variables)]


def _estimates(tree: xarray.DataTree, sampled: bool) -> Section:
    prior, mode, text = tree["prior"].to_dataset().load(), tree["mode"].to_dataset().load(), []
    frame = pd.DataFrame({"Prior": prior.family.to_series()})
    frame[["Prior 5%", "Prior 95%"]] = prior.quantiles.sel(quantile=[0.05, 0.95]).values
    if "truth" in tree.children:
        frame["Truth"] = tree["truth"].value.values
    frame["Mode"] = mode.value.values
    if sampled:
        frame = frame.join(summary_frame(tree, (0.05, 0.5, 0.95))[["5%", "50%", "95%", "R-hat", "Bulk ESS"]])
        if idle := list(
            frame.index[frame["95%"] - frame["5%"] > UNINFORMED * (frame["Prior 95%"] - frame["Prior 5%"])]
        ):
            text += [f"The posterior is about as wide as the prior, or wider, for {', '.join(idle)}."]
    else:
        frame["S.d. by curvature"] = mode.sd.values

    def figure(first: int) -> Figure:
        names = list(frame.index[first : first + MAX_PANELS])

        def draw(axes: Axes, index: int) -> None:
            own = prior.sel(parameter=(name := names[index]))
            histogram(axes, thinned(tree["posterior"].data_vars[name], tree), label="Posterior")
            low, high = axes.get_xlim()
            axes.plot(own.value, own.density, color="C1", label="Prior")
            if "Truth" in frame:
                axes.axvline(frame.Truth[name], color="black", linewidth=1, label="Truth")
            ends = frame.loc[name, ["Prior 5%", "Prior 95%"]]
            axes.set_xlim(max(min(low, ends.min()), 2 * low - high), min(max(high, ends.max()), 2 * high - low))

        return Figure(f"posteriors-{first // MAX_PANELS + 1}", "Priors and posteriors", names, draw)

    figures = [figure(first) for first in range(0, len(frame) * sampled, MAX_PANELS)]
    return Section("Estimates", text, figures, [Table("estimates", "Priors and posteriors", frame)])


def _fit(tree: xarray.DataTree, sampled: bool, estimated: bool) -> Section:
    text = [f"The log likelihood {'at the mode ' * estimated}is {tree['linear'].attrs['log_likelihood']:.2f}."]
    if not estimated:
        return Section("Fit", text, warnings=misfit_warnings(tree))
    search, prior, warnings = tree["search"], tree["prior"].attrs, misfit_warnings(tree)
    ends = search.log_kernel.values
    text += [f"{(ends > ends.max() - SAME_MODE).sum()} of {len(ends)} start(s) reached this mode."]
    if others := sorted(ends.max() - ends[ends <= ends.max() - SAME_MODE]):
        text += [f"Others ended {others[0]:.1f} or more below it in log density. The chains start near the best."]
    if edge := tree["mode"].attrs.get("edge"):
        fault = f"the posterior is cut off at the mode, beside which the model {REASONS[edge]}."
        warnings += [f"{fault} So this is only the best point found, and it has no standard deviations."]
    if search.attrs["outcome"] != "converged" and not (edge and search.attrs["outcome"] == "stalled"):
        warnings += [f"the search for the mode ended {search.attrs['outcome']}, so this is only the best point found."]
    if not tree["mode"].attrs["definite"] and not edge:
        warnings += [
            "the posterior is flat or cut off at the mode: it is on a bound, or a parameter is not identified."
        ]
    text += [f"{prior['kept']:,} of {prior['drawn']:,} prior draws meet the restrictions and have a solution."]
    if not prior["kept"]:
        warnings += ["without any such draw there is no marginal likelihood. Raise `evidence.prior_draws`."]
    elif tree["mode"].attrs["definite"]:
        laplace = float(tree["mode"].laplace) - math.log(prior["kept"] / prior["drawn"])
        text += [f"Laplace's approximation of the log marginal likelihood is {laplace:.2f}."]
    if sampled:
        found, facts = tree["evidence"], tree["sample_stats"].to_dataset()
        doubt = "" if tree["summary"].attrs["converged"] else ", from chains that have not mixed well"
        text += [f"Bridge sampling gives {float(found.log_marginal_likelihood):.2f} ± {float(found.error):.2f}{doubt}."]
        if prior["kept"] and not np.isfinite(found.log_marginal_likelihood):
            warnings += ["bridge sampling failed, so there is no marginal likelihood from the chains. Add draws."]
        text += [f"The chains accepted {float(facts.acceptance_rate.mean()):.0%} of proposals."]
        counts = {words: int(facts[name].sum()) for name, words in REASONS.items()}
        text += [f"They rejected {count:,} where the model {words}." for words, count in counts.items() if count]
    return Section("Fit", [" ".join(text)], warnings=warnings)


def spells(labels: list[str], index: pd.Index) -> dict[str, list[str]]:
    found = dict[str, list[str]]()
    for label, group in groupby(zip(labels, index, strict=True), lambda pair: pair[0]):
        dates = [date for _, date in group]
        found.setdefault(label, []).append(f"{dates[0]} to {dates[-1]}" if len(dates) > 1 else str(dates[0]))
    return found


def _regimes(tree: xarray.DataTree, model: LinearModel, index: pd.Index) -> Section:
    smoothed, text, shown = tree["smoothed"].to_dataset().load(), [], {}
    for at, (chain, states) in enumerate(model.chains.items()):
        chances = smoothed.state_probability.sel(state=[f"{chain}: {state}" for state in states])
        dates = spells(chances.state.values[chances.values.argmax(axis=1)].tolist(), index)
        for number, state in enumerate(chances.state.values[:-1]):
            shown[str(state)] = np.array([regime[at] == number for regime in model.regimes])
            listed = dates.get(state, ["no period"])
            text += [f"{state} is likeliest in {', '.join(listed[:30])}{' and later' * (len(listed) > 30)}."]

    def by_state(axes: Axes, number: int) -> None:
        state = list(shown)[number]
        if "truth" in tree.children:
            truth = shown[state][tree["truth"].regime_number.values]
            axes.fill_between(smoothed.time, truth, step="mid", color="0.85", linewidth=0, label="Truth")
        axes.plot(smoothed.time, smoothed.state_probability.sel(state=state), linewidth=1, label="Smoothed")
        axes.set_ylim(-0.02, 1.02)

    def by_regime(axes: Axes, number: int) -> None:
        axes.fill_between(smoothed.time, smoothed.probability.isel(regime=number), linewidth=0)
        axes.set_ylim(-0.02, 1.02)

    figures = [Figure("states", "Smoothed probabilities of each chain's states", list(shown), by_state)]
    if len(model.chains) > 1:
        figures += [Figure("regimes", "Smoothed probabilities of the regimes", model.regime_labels, by_regime)]
    return Section("Regimes", text, figures)


def beside_each_other(chances: Mapping[str, xarray.DataArray]) -> Section:
    """For the first cases of a sweep, the probability of each state but a chain's last."""

    def figure(number: int, label: str) -> Figure:
        chains = groupby(map(str, chances[label].state.values), lambda state: state.partition(": ")[0])
        states = [state for _, own in chains for state in list(own)[:-1]]

        def draw(axes: Axes, index: int) -> None:
            axes.fill_between(chances[label].time, chances[label].sel(state=states[index]), linewidth=0)
            axes.set_ylim(-0.02, 1.02)

        return Figure(f"states-{number}", f"Smoothed probabilities: {label}", states, draw)

    figures = [figure(number, label) for number, label in enumerate(list(chances)[:MAX_PANELS], 1)]
    return Section("Regimes in each case", figures=figures, detail=True)


def _counterfactuals(tree: xarray.DataTree, variables: list[str]) -> Section:
    held = tree["counterfactual"].to_dataset().sel(variable=variables).load()

    def figure(number: int, cases: list[str]) -> Figure:
        def draw(axes: Axes, index: int) -> None:
            for case, colour in zip([*cases, ACTUAL], [*(f"C{n}" for n in range(len(cases))), "black"], strict=True):
                axes.plot(
                    held.time, held.value.sel(case=case).isel(variable=index), color=colour, linewidth=0.7, label=case
                )

        return Figure(f"counterfactual-{number}", "History with one chain held in one state", variables, draw)

    chains = groupby(map(str, held.case.values[1:]), lambda case: case.partition(": ")[0])
    frame = pd.DataFrame(held.sd.stack(row=["span", "case"]).transpose("row", "variable").to_pandas())
    text = ["The shocks stay as estimated, in standard deviations, and people still expect regimes to switch."]
    table = Table("counterfactual", "Standard deviations with one chain held in one state", frame, ".3f")
    return Section("Counterfactuals", text, [figure(n, list(cases)) for n, (_, cases) in enumerate(chains, 1)], [table])


def _history(tree: xarray.DataTree, variables: list[str]) -> Section:
    parts = tree["decomposition"].contribution.sel(variable=variables).drop_sel(source=SOURCES[-1]).load()
    parts, shocks = parts.sel(source=(parts != 0).any(["time", "variable"])), tree["smoothed"].innovation.load()

    def decomposition(axes: Axes, index: int) -> None:
        from matplotlib import colormaps

        values, colours = parts.isel(variable=index).values.T, colormaps["tab20"](np.r_[0:20:2, 1:20:2])
        axes.stackplot(
            parts.time.values, np.maximum(values, 0), colors=colours, labels=parts.source.values, linewidth=0
        )
        axes.stackplot(parts.time.values, np.minimum(values, 0), colors=colours, linewidth=0)
        axes.plot(parts.time, values.sum(axis=0), color="black", linewidth=0.5)

    def innovations(axes: Axes, index: int) -> None:
        axes.plot(shocks.time, shocks.isel(shock=index), linewidth=0.6)

    figures = [
        Figure("decomposition", "Each shock's part in the deviations from the steady state", variables, decomposition),
        Figure(
            "shocks", "Smoothed shocks, in their regime's standard deviations", list(shocks.shock.values), innovations
        ),
    ]
    return Section("History", figures=figures)


def headline(tree: xarray.DataTree, variables: list[str], shocks: list[str]) -> Headline:
    caption, estimates = "At the given parameters", {}
    if "evidence" in tree.children:
        value, error = (float(tree["evidence"][name]) for name in ("log_marginal_likelihood", "error"))
        caption, estimates = MEDIANS, {"Log marginal likelihood": Estimate.with_error(value, error)}
        estimates |= medians(tree, tree["mode"].parameter.values.tolist())
    elif "mode" in tree.children:
        caption, mode = "Posterior modes, with 95% intervals from the curvature", tree["mode"].to_dataset()
        frame = mode[["value", "sd"]].to_dataframe()
        estimates = {str(name): Estimate.with_error(row.value, row.sd) for name, row in frame.iterrows()}
    estimates["Log likelihood" + " at the mode" * bool(estimates)] = Estimate(tree["linear"].attrs["log_likelihood"])
    solved = linear.headline(tree, variables, shocks)
    return Headline(
        caption, estimates, solved.paths_caption + ", at the mode" * ("mode" in tree.children), solved.paths
    )
