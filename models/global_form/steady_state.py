"""Verify a steady state that is given in closed form, or solve for one from starting values."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache

import numpy as np

from oilrisk.models.algebra import graph, roots
from oilrisk.models.algebra.derivatives import jacobian, jacobian_at
from oilrisk.models.algebra.graph import Node, variable, without_risk
from oilrisk.models.algebra.roots import TOLERANCE, errors_at, incidence, measured, no_steady_state, search
from oilrisk.models.global_form.constraints import clipped
from oilrisk.models.global_form.model import Model
from oilrisk.models.language.document import InputError, Key, dotted
from oilrisk.models.language.scope import leaves

GIVEN, SOLVED, ABSENT = "given", "solved", "absent"


def find_steady_state(
    model: Model, known: Mapping[Node, float], near: Mapping[str, float]
) -> tuple[dict[str, float], str]:
    """Return the steady state of the states and policies, and how it came about. It is sought `near` these values.

    A complete `steady_state` section with formulas in it is a claim, and is refused if it is false.
    One that has gaps or only plain numbers, like a `steady_state_guess`, gives starting values.
    A model that guesses every policy needs none. If it is ABSENT, the guess at the grid's centre stands in.
    """
    names, given, box = [*model.endogenous, *model.policies], _entries(model, known), _box(model, known)
    conditions = Conditions(model, list(map(variable, names)), known)
    formulas = any(node.op != "number" for node in model.steady_state.values())
    if formulas and set(names) <= set(given) and model.steady_section == "steady_state":
        conditions.require_claim(given)
        return {name: given[name] for name in names}, GIVEN
    placed = {*box, *(name for name, _ in model.free_bounds)} >= set(model.endogenous)
    optional, faults = placed and len(model.guesses) == len(model.policies), []
    for point in starting_points(model, known, near):
        found = conditions.settle(point)
        faults.append(conditions.fault(found) or conditions.trespass(found, box if optional else {}))
        if not faults[-1]:
            exact = found is point or conditions.errors(point).max() < roots.EXACT
            return dict(zip(names, found.tolist(), strict=True)), GIVEN if exact else SOLVED
        if optional:
            unboxed = {name: given[name] for name in model.endogenous if name in given and name not in box}
            return dict(zip(names, _guessed(model, known, unboxed, box, 0.5).tolist(), strict=True)), ABSENT
    cause = no_steady_state([name for name in names if name not in given and not _is_guided(model)], faults[0])
    raise conditions.error((), f"{cause} With a `guess` for every policy, and plain bounds, it needs none.")


def starting_points(model: Model, known: Mapping[Node, float], near: Mapping[str, float]) -> list[np.ndarray]:
    """Values of the states and policies from which to search, the likeliest first."""
    given = _entries(model, known) | dict(near)
    if not _is_guided(model):
        return [np.array([given.get(name, 1.0) for name in [*model.endogenous, *model.policies]])]
    box = _box(model, known)
    points = (_guessed(model, known, given, box, share) for share in (0.5, 0, 1))
    return list({point.tobytes(): point for point in points}.values())


def _is_guided(model: Model) -> bool:
    return bool(model.guesses or model.limits)


def _box(model: Model, known: Mapping[Node, float]) -> dict[str, np.ndarray]:
    """The bounds of the states, where they are written out and do not depend on the steady state."""
    box = {}
    for name, state in model.file.states.items():
        if _is_guided(model) and name not in dict(model.free_bounds):
            ends = [model.expression(text, ("states", name, "bounds", at)) for at, text in enumerate(state.ends)]
            if all(leaf in known for leaf in leaves(*ends)):
                box[name] = np.array(graph.evaluate(without_risk(ends), known), float)
    return box


def _guessed(
    model: Model, known: Mapping[Node, float], given: Mapping[str, float], box: Mapping[str, np.ndarray], share: float
) -> np.ndarray:
    """Starting values: those `given`, or else states `share` of the way along their axes, and the guesses there."""
    states = [given.get(name, box[name] @ [1 - share, share] if name in box else 1.0) for name in model.endogenous]
    values = {**known, **dict(zip(map(variable, model.endogenous), states, strict=True))}
    guesses = {variable(name): model.guesses.get(name, graph.ONE) for name in model.policies}
    within = graph.substitute([clipped(policy, model.constraints) for policy in guesses], guesses)
    policies = zip(model.policies, graph.evaluate(within, values), strict=True)
    return np.array([*states, *(given.get(name, value) for name, value in policies)], float)


def rounding_errors(model: Model, values: Mapping[Node, float]) -> list[str]:
    """The states and policies whose steady-state `values` differ from zero by rounding alone."""
    names = [*model.endogenous, *model.policies]
    point = np.array([values[variable(name)] for name in names])
    clean = roots.without_noise(Conditions(model, list(map(variable, names)), values).both_sides, point)
    return [names[at] for at in np.flatnonzero(clean != point)]


def _entries(model: Model, known: Mapping[Node, float]) -> dict[str, float]:
    values, entries = dict(known), {}
    for name, node in model.steady_state.items():
        entries[name] = values[variable(name)] = float(graph.evaluate([node], values)[0])
        if not np.isfinite(entries[name]):
            raise model.document.error((model.steady_section, name), f"evaluates to {entries[name]}.")
    return entries


@lru_cache(maxsize=8)
def _sides(model: Model, targets: tuple[str, ...]) -> list[Node]:
    pairs = [*model.equations, *((variable(name), node) for name, node in model.transitions.items())]
    pairs += [model.targets[name] for name in targets]
    today = {variable(name, 1): variable(name) for name in [*model.endogenous, *model.policies]}
    sides = graph.substitute(without_risk([side for pair in pairs for side in pair]), today)
    return measured(sides, roots.origins_of(model.parameters, model.file.parameters))


class Conditions:
    """The equations, `next = state` for each state and any `targets`, with both dates at the same values.

    `meanings` has the leaves that depend on the unknowns, in terms of those.
    """

    def __init__(
        self,
        model: Model,
        unknowns: list[Node],
        known: Mapping[Node, float],
        targets: Sequence[str] = (),
        meanings: Mapping[Node, Node] | None = None,
    ) -> None:
        self.model, self.known, self.unknowns = model, known, unknowns
        sides = _sides(model, tuple(targets))
        self.sides = graph.substitute(sides, meanings) if meanings else sides
        self.keys: list[Key] = [("equations", index) for index in range(len(model.equations))]
        self.keys += [("states", name, "next") for name in model.transitions]
        self.keys += [("calibrate", name) for name in targets]

    def values(self, point: np.ndarray) -> dict[Node, float]:
        return {**self.known, **dict(zip(self.unknowns, point, strict=True))}

    def both_sides(self, points: np.ndarray) -> np.ndarray:
        """And their sizes, as `roots.search` wants them."""
        values = np.broadcast_arrays(points.T[0], *graph.evaluate(self.sides, self.values(points.T)))[1:]
        return np.moveaxis(np.reshape(values, (-1, 3, *points.shape[:-1])), 0, -1)

    def errors(self, point: np.ndarray) -> np.ndarray:
        return errors_at(self.both_sides, point)

    @cached_property
    def _slopes(self) -> list[Node]:
        gaps = [left - right for left, right in zip(self.sides[::3], self.sides[1::3], strict=True)]
        return jacobian(gaps, self.unknowns)

    def derivatives(self, point: np.ndarray) -> np.ndarray:
        return np.nan_to_num(jacobian_at(self._slopes, self.values(point), len(self.keys)))

    def solve(self, start: np.ndarray) -> np.ndarray:
        return search(start, self.both_sides, self.derivatives, incidence(self._slopes, len(self.keys)))

    def settle(self, start: np.ndarray) -> np.ndarray:
        """`start` itself if the conditions hold there, and otherwise the best point that a search finds."""
        if self.errors(start).max() < roots.EXACT:
            return roots.as_accepted(self.both_sides, start)
        found = self.solve(start)
        return roots.without_noise(self.both_sides, found) if self.model.constraints else found

    def fault(self, point: np.ndarray) -> str:
        """The equation that is furthest from holding, in words; or nothing if all hold."""
        errors = self.errors(point)
        if errors.max() <= TOLERANCE:
            return ""
        worst = int(errors.argmax())
        left, right = self.both_sides(point)[:2, worst]
        where = f"{dotted(self.keys[worst])} ({self.model.document.place(self.keys[worst])})"
        return f"the two sides of {where} are {left:.9g} and {right:.9g}"

    def trespass(self, point: np.ndarray, box: Mapping[str, np.ndarray]) -> str:
        """A bound that the point is outside, in words; or nothing. `box` has those of the states that count."""
        values = self.values(point)
        for limit in self.model.limits:
            if graph.evaluate([limit.room], values)[0] < -TOLERANCE * max(1, abs(point).max()):
                return f"{limit.policy} is {values[variable(limit.policy)]:.6g}, which breaks {limit.label}"
        for name, (low, high) in box.items():
            if abs(values[variable(name)] - (low + high) / 2) > 0.75 * (high - low):
                return f"{name} is far off its grid"
        return ""

    def require_claim(self, given: dict[str, float]) -> None:
        """Refuse a false steady state. Entries for definitions and exogenous variables must be true as well."""
        if fault := self.fault(point := np.array([given[node.label] for node in self.unknowns])):
            hint = "If these are only starting values, call the section `steady_state_guess`."
            raise self.error((), f"this is not a steady state: {fault}. {hint}")
        values = self.values(point)
        values |= {variable(node.label, 1): values[node] for node in self.unknowns}
        for name, claimed in given.items():
            node = self.model.definitions.get(name, variable(name))
            actual, size = graph.evaluate([node := without_risk([node])[0], *roots.sizes([node], {})], values)
            if not abs(actual - claimed) <= TOLERANCE * max(1, abs(claimed), 1e-4 * size):
                raise self.error((name,), f"is {claimed:.9g} here, but the model makes it {actual:.9g}.")

    def error(self, key: Key, cause: str) -> InputError:
        return self.model.document.error((self.model.steady_section, *key), cause)
