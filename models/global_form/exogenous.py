"""The `exogenous` section of a model file, read into one process for each variable."""

from __future__ import annotations

from collections.abc import Sequence

from oilrisk.models.algebra.graph import Node, apply, variable
from oilrisk.models.global_form.schema import PROCESSES, Autoregression, MarkovChain, Process, VectorAutoregression
from oilrisk.models.language.document import Document, Key, suggestion
from oilrisk.models.language.scope import Scope
from oilrisk.models.language.validation import validate


def read_process(document: Document, name: str) -> Process:
    key, kind = ("exogenous", name), str(document.data["exogenous"][name].get("process", ""))
    if kind not in PROCESSES:
        cause = f"unknown process '{kind}'." if kind else "this key is required."
        raise document.error((*key, "process"), cause + suggestion(kind, PROCESSES))
    process = validate(document, PROCESSES[kind], key)
    if isinstance(process, MarkovChain):
        _check_chain(document, key, process)
    if isinstance(process, VectorAutoregression):
        size = len(process.variables)
        for field, width in ("rho", size), ("covariance", size), ("bounds", 2):
            if (rows := getattr(process, field)) is not None and [len(row) for row in rows] != [width] * size:
                raise document.error((*key, field), f"expected {size} rows of {width} entries.")
        for field in "mean", "points":
            if isinstance(entries := getattr(process, field), list) and len(entries) != size:
                raise document.error((*key, field), f"expected one entry for each of the {size} variables.")
    return process


def _check_chain(document: Document, key: Key, chain: MarkovChain) -> None:
    size, width = len(chain.values), len(chain.variables)
    for index, row in enumerate(chain.values):
        if (len(row) if isinstance(row, list) else 0) != width:
            cause = (
                f"a list of {width}, for {', '.join(chain.variables)}" if width else "one value, or else `variables`"
            )
            raise document.error((*key, "values", index), f"expected {cause}.")
    if [len(row) for row in chain.transition] != [size] * size:
        raise document.error((*key, "transition"), f"expected {size} rows of {size} probabilities.")
    if chain.steady >= size:
        raise document.error((*key, "steady"), f"rows are counted from 0, so this must be below {size}.")


def moves_freely(document: Document, name: str, process: Autoregression, volatility: Node) -> bool:
    """Whether an autoregression is no chain. Keys that are meant for the other case are refused."""
    key, free = ("exogenous", name), process.bounds is not None or bool(volatility.dates)
    for option in sorted({"capped", "nodes", "rule"} & process.model_fields_set) * (not free):
        raise document.error((*key, option), "this applies only to an ar1 that has `bounds`.")
    if free and "chain" in process.model_fields_set:
        raise document.error((*key, "chain"), "an ar1 that has `bounds`, or whose sigma moves, is no chain.")
    if "width" in process.model_fields_set and process.chain != "tauchen":
        raise document.error((*key, "width"), "this applies only to `chain: tauchen`.")
    return free


def numbered(scope: Scope, name: str, chain: MarkovChain) -> MarkovChain:
    """A chain over several variables takes its rows' numbers as values. Each variable is a function of that number."""
    for column, label in enumerate(chain.variables):
        entries = [
            scope.parse_undated(row[column], ("exogenous", name, "values", index), ["parameter"])
            for index, row in enumerate(chain.values)
        ]
        scope.aliases |= {variable(label, date): _chosen(variable(name, date), entries) for date in (0, 1)}
    return chain.model_copy(update={"values": list(range(len(chain.values)))}) if chain.variables else chain


def _chosen(number: Node, entries: Sequence[Node], first: int = 0) -> Node:
    if len(entries) == 1:
        return entries[0]
    half = len(entries) // 2
    below, above = _chosen(number, entries[:half], first), _chosen(number, entries[half:], first + half)
    return apply("if_less", number, first + half - 0.5, below, above)
