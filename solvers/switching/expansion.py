"""A model's first-order expansion, by the partition perturbation of Foerster, Rubio-Ramírez, Waggoner and Zha (2016).

Switching parameters that would move the steady state are expanded around their ergodic means, and give constants.
The others keep their value in each regime. With x in deviations from the steady state, regime s has

    sum over s' of lead[s, s'] E[x(+1) | s'] + current[s] x + lag[s] x(-1) + shock[s] e + constant[s] = 0.
"""

from __future__ import annotations

import ctypes
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache, reduce

import numpy as np

from oilrisk.models import graph
from oilrisk.models.derivatives import differentiate, jacobian
from oilrisk.models.document import Document, InputError, Key, dotted
from oilrisk.models.graph import ZERO, Node, parameter, variable
from oilrisk.models.linear_model import LinearModel, ahead
from oilrisk.models.pipeline import LANES, Stage, compile_pipeline
from oilrisk.models.scope import leaves
from oilrisk.models.steady_state import TOLERANCE, relative_errors, search
from oilrisk.solvers import dense

NEWTON_STEPS = 20


class Undefined(InputError):
    """The model has no expansion at these parameters."""


class Formula:
    """Compiled expressions, as a function of rows of `inputs`."""

    def __init__(self, inputs: Sequence[Node], outputs: Sequence[Node]) -> None:
        self._pipeline = compile_pipeline({"formula": Stage({"inputs": inputs}, {"outputs": outputs})})
        self._function = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(self._pipeline.addresses["formula"])
        self._outputs = slice(len(inputs), len(inputs) + len(outputs))

    def __call__(self, cases: np.ndarray) -> np.ndarray:
        work, parts = np.zeros((self._pipeline.rows, LANES)), []
        for first in range(0, len(cases), LANES):
            block = cases[first : first + LANES].T
            work[: len(block), : block.shape[1]] = block
            self._function(work.ctypes.data)
            parts.append(work[self._outputs, : block.shape[1]].T.copy())
        return np.concatenate(parts)


@dataclass(frozen=True)
class Expansion:
    """`switching` is the regimes' transition matrix, and `ergodic` their long-run probabilities.

    Regimes that differ only in shocks or constants belong to one of the `classes`. `lead`, `current` and `lag` are
    by class, and `class_switching` is the classes' transition matrix. `lead` has columns for the `forward` variables
    only, and `lag` for the `states`.
    """

    constants: np.ndarray
    steady_state: np.ndarray
    switching: np.ndarray
    ergodic: np.ndarray
    classes: np.ndarray
    class_switching: np.ndarray
    forward: np.ndarray
    states: np.ndarray
    lead: np.ndarray
    current: np.ndarray
    lag: np.ndarray
    shock: np.ndarray
    constant: np.ndarray


class Expander:
    """Expands a model at any values of its `free` parameters, from which the derived ones follow."""

    def __init__(self, model: LinearModel, free: Sequence[str] = ()) -> None:
        self.model, self.free, self._names = model, list(free), list(model.switching)
        self._calibrate = self._compile_calibration()
        self._known = [parameter(name) for name in [*model.constants, *self._names]]
        self._today = [variable(name) for name in model.variables]
        self._at_rest = {variable(name, lead): variable(name) for name in model.variables for lead in (-1, 1)}
        self._at_rest |= {variable(name): ZERO for name in model.shocks}
        self._compile_steady_state()
        self._start: np.ndarray | None = None
        values = dict[Node, float]()
        for name, node in model.constants.items():
            values[parameter(name)] = float(graph.evaluate([node], values)[0])
        self.own_values = np.array([values[parameter(name)] for name in free])
        constants, means, _, _, self._start = self._at(self.own_values)
        self.perturbed = self._moving_the_steady_state(np.r_[constants, means, self._start])
        self._compile_derivatives()

    def __call__(self, values: np.ndarray) -> Expansion:
        constants, means, by_regime, chains, steady = self._at(values)
        switching = reduce(np.kron, chains, np.ones((1, 1)))
        (today, tomorrow), regimes, n = self._pairs, len(switching), len(steady)
        shared = np.tile(np.r_[constants, means, steady], (len(today), 1))
        entries = self._derivatives(np.hstack([shared, by_regime[today], by_regime[tomorrow]]))
        if not np.isfinite(entries).all():
            key = ("equations", int(self._rows[np.nonzero(~np.isfinite(entries))[1][0]]))
            raise self._undefined(key, "it has no finite derivative at the steady state.")
        weighted = switching[:, :, None] * entries.reshape(regimes, -1, len(self._rows))
        by_class = np.einsum("stk,tc->sck", weighted[self._leaders], self._members)
        full = np.zeros((regimes, n, self._ends[-1]))
        full[:, self._rows, self._columns] = weighted.sum(axis=1)
        lead, is_lead = np.zeros((*by_class.shape[:2], n, self._ends[0])), self._columns < self._ends[0]
        lead[:, :, self._rows[is_lead], self._columns[is_lead]] = by_class[:, :, is_lead]
        _, current, lag, shock, constant = np.split(full, self._ends[:-1], axis=2)
        constant = np.where(abs(constant[..., 0]) > TOLERANCE * np.maximum(1, abs(steady).max()), constant[..., 0], 0)
        among_classes = np.einsum("st,tc->sc", switching[self._leaders], self._members)
        regime_facts = switching, ergodic(switching), self.classes, among_classes
        matrices = lead, current[self._leaders], lag[self._leaders], shock, constant
        return Expansion(constants, steady, *regime_facts, self.forward, self.states, *matrices)

    def _compile_calibration(self) -> Formula:
        model, meanings = self.model, dict[Node, Node]()
        for name, node in model.constants.items():
            meanings[parameter(name)] = parameter(name) if name in self.free else graph.substitute([node], meanings)[0]
        means = {parameter(name): model.ergodic_mean(name) for name in self._names}
        chains = {name: list(model.chains).index(chain) for name, (chain, _) in model.switching.items()}
        start = [model.steady_state.get(model.carried.get(name, name)) for name in model.variables]
        groups = [
            [parameter(name) for name in model.constants],
            list(means.values()),
            [model.switching[name][1][regime[chains[name]]] for regime in model.regimes for name in self._names],
            graph.substitute([ZERO if node is None else node for node in start], means),
            *([entry for row in rows for entry in row] for rows in model.transitions.values()),
        ]
        self._sections = np.cumsum(list(map(len, groups)))[:-1]
        outputs = graph.substitute([node for group in groups for node in group], meanings)
        return Formula([parameter(name) for name in self.free], outputs)

    def _compile_steady_state(self) -> None:
        model = self.model
        timeless = self._at_rest | {ahead(name): parameter(name) for name in self._names}
        sides = graph.substitute([side for pair in model.equations for side in pair], timeless)
        self._sides = Formula([*self._known, *self._today], sides)
        formulas = any(node.op != "number" for node in model.steady_state.values())
        complete = len(model.steady_state) == len(model.file.variables)
        self._claimed = formulas and complete and model.steady_section == "steady_state"
        if not self._claimed:
            gaps = [left - right for left, right in zip(sides[::2], sides[1::2], strict=True)]
            self._slopes = Formula([*self._known, *self._today], jacobian(gaps, self._today))

    def _at(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[np.ndarray], np.ndarray]:
        """The constants, the switching parameters' means and values by regime, the chains and the steady state."""
        model = self.model
        constants, means, by_regime, start, *flat = np.split(self._calibrate(values[None])[0], self._sections)
        chains = [entries.reshape(len(states), -1) for entries, states in zip(flat, model.chains.values(), strict=True)]
        for at in np.flatnonzero(~np.isfinite(constants)):
            raise self._undefined(("parameters", list(model.constants)[at]), f"evaluates to {constants[at]}.")
        for name, matrix in zip(model.chains, chains, strict=True):
            for row in np.flatnonzero(~((matrix.min(axis=1) >= 0) & (abs(matrix.sum(axis=1) - 1) < 1e-9))):
                cause = f"probabilities must be from 0 to 1 and sum to one, but these are {matrix[row].tolist()}."
                raise self._undefined(("regimes", name, "transition", int(row)), cause)
        steady = self._steady_state(np.r_[constants, means], start)
        return constants, means, by_regime.reshape(len(model.regimes), -1), chains, steady

    def _steady_state(self, known: np.ndarray, point: np.ndarray) -> np.ndarray:
        def sides(point: np.ndarray) -> np.ndarray:
            return self._sides(np.r_[known, point][None]).reshape(-1, 2).T

        def slopes(point: np.ndarray) -> np.ndarray:
            return np.nan_to_num(self._slopes(np.r_[known, point][None]).reshape(len(point), -1).T)

        if not self._claimed and relative_errors(*sides(point)).max() > 1e-13:
            if self._start is None:
                given = [self.model.carried.get(name, name) in self.model.steady_state for name in self.model.variables]
                point = search(np.where(given, point, 1.0), sides, slopes)
            else:  # Starting from the model's own steady state makes the result depend on the parameters alone.
                point = self._start
                for _ in range(NEWTON_STEPS):
                    if not 1e-13 < relative_errors(*(both := sides(point))).max() < np.inf:
                        break
                    point = point - dense.solve(slopes(point), both[0] - both[1])
        if (errors := relative_errors(*(both := sides(point)))).max() <= TOLERANCE:
            return point
        key = ("equations", worst := int(errors.argmax()))
        problem = "this is not a steady state" if self._claimed else "no steady state was found from these values"
        cause = f"the two sides of {dotted(key)} ({self.model.document.place(key)}) are"
        raise self._undefined(
            (self.model.steady_section,), f"{problem}: {cause} {both[0, worst]:.9g} and {both[1, worst]:.9g}."
        )

    def _moving_the_steady_state(self, point: np.ndarray) -> list[str]:
        """The switching parameters a nudge of which, today or tomorrow, upsets the steady state."""
        values = dict(zip([*self._known, *self._today], point, strict=True))
        values |= {ahead(name): values[parameter(name)] for name in self._names}
        sides = graph.substitute([side for pair in self.model.equations for side in pair], self._at_rest)

        def upsets(leaf: Node) -> bool:
            nudged = np.reshape(graph.evaluate(sides, values | {leaf: values[leaf] * 0.99 + 0.001234}), (-1, 2))
            return bool(relative_errors(*nudged.T).max() > 2 * TOLERANCE)

        return [name for name in self._names if upsets(parameter(name)) or upsets(ahead(name))]

    def _compile_derivatives(self) -> None:
        model, n = self.model, len(self.model.variables)
        gaps = [left - right for left, right in model.equations]
        used = set(leaves(*gaps))
        self.forward, self.states = (
            np.flatnonzero([variable(name, lead) in used for name in model.variables]) for lead in (1, -1)
        )
        blocks = [
            [variable(model.variables[at], 1) for at in self.forward],
            self._today,
            [variable(model.variables[at], -1) for at in self.states],
            [variable(name) for name in model.shocks],
        ]
        self._ends = np.cumsum([*map(len, blocks), 1])
        # Among the inputs, a switching parameter's own name stands for its ergodic mean.
        now, later = ({name: parameter(f"{name}({date})") for name in self._names} for date in ("now", "later"))
        dated = {parameter(name): (name, leaf) for name, leaf in now.items()}
        dated |= {ahead(name): (name, leaf) for name, leaf in later.items()}
        centre = {old: parameter(name) if name in self.perturbed else new for old, (name, new) in dated.items()}
        marks = {old: parameter(f"{old.label} moved") for old, (name, _) in dated.items() if name in self.perturbed}
        moves = differentiate(gaps, marks)
        entries = jacobian(gaps, [leaf for block in blocks for leaf in block])
        entries += [gap + move for gap, move in zip(gaps, moves, strict=True)]
        distances = {mark: dated[old][1] - centre[old] for old, mark in marks.items()}
        entries = graph.substitute(entries, self._at_rest | centre | distances)
        places = [at for at, entry in enumerate(entries) if entry is not ZERO]
        self._columns, self._rows = np.divmod(np.array(places, int), n)
        inputs = [*self._known, *self._today, *now.values(), *later.values()]
        self._derivatives = Formula(inputs, [entries[at] for at in places])

        count, slopes = len(model.regimes), set(leaves(*entries[: n * self._ends[2]]))
        looks_ahead = not set(later.values()).isdisjoint(leaves(*entries))
        self._pairs = np.divmod(np.arange(count**2), count) if looks_ahead else (np.arange(count),) * 2
        dynamic = {model.switching[name][0] for name in self._names if slopes & {now[name], later[name]}}
        codes = np.array(model.regimes).reshape(count, -1) * [chain in dynamic for chain in model.chains]
        codes = np.column_stack([codes, np.zeros(count)])
        _, self._leaders, self.classes = np.unique(codes, axis=0, return_index=True, return_inverse=True)
        self._members = np.eye(len(self._leaders))[self.classes]

    def _undefined(self, key: Key, cause: str) -> Undefined:
        return Undefined(str(self.model.document.error(key, cause)))


def ergodic(switching: np.ndarray) -> np.ndarray:
    """Long-run probabilities. Where they depend on the start, it is taken to be any regime with equal chance."""
    system = np.eye(len(switching)) - switching.T
    system[-1] = 1
    if np.isfinite(found := dense.solve(system, np.eye(len(switching))[-1])).all():
        return np.maximum(found, 0)
    return np.linalg.matrix_power(0.5 * (switching + np.eye(len(switching))), 2**20).mean(axis=0)


@dataclass(frozen=True)
class Source:
    """A model file, with a job's values in it, as it is sent to workers. Each process compiles it once."""

    document: Document = field(compare=False)
    free: tuple[str, ...]
    text: str

    @classmethod
    def of(cls, document: Document, free: Sequence[str] = ()) -> Source:
        return cls(document, tuple(free), repr(document))

    @property
    def expander(self) -> Expander:
        return _compiled(self)


@lru_cache(maxsize=4)
def _compiled(source: Source) -> Expander:
    return Expander(LinearModel(source.document), source.free)
