"""What a sampler provides, and how one chain is seeded and advanced."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from oilrisk.cluster.pool import Chunk

SEGMENT_SECONDS = 1.0
SEGMENT_NUMBERS = 1_000_000
SEGMENT_DRAWS = 2000


@dataclass(frozen=True)
class Layout:
    """The dimensions of each variable in one draw. The `statistics` are scalars that describe the sampler itself."""

    variables: Mapping[str, Sequence[str]]
    coordinates: Mapping[str, Any] = field(default_factory=dict)
    statistics: Sequence[str] = ()

    def sizes(self, name: str) -> dict[str, int]:
        return {dimension: len(self.coordinates[dimension]) for dimension in self.variables.get(name, ())}

    def empty(self, draws: int) -> Chunk:
        return {name: np.empty((draws, *self.sizes(name).values())) for name in [*self.variables, *self.statistics]}

    @property
    def numbers(self) -> int:
        return sum(array.size for array in self.empty(1).values())


class Sampler(Protocol):
    """Its draws must not depend on how the iterations are divided among calls of `sample`."""

    @property
    def layout(self) -> Layout: ...

    @property
    def seconds(self) -> float:
        """A rough cost of one iteration, from the problem's size alone."""

    def start(self, random: np.random.Generator) -> Chunk:
        """A chain's first state. Different chains should start apart."""

    def sample(self, state: Chunk, random: np.random.Generator, thin: int, out: Chunk) -> None:
        """Fill each row of `out` after `thin` more iterations, changing `state` in place."""


def iterations_a_segment(sampler: Sampler) -> int:
    """Each variable costs a file a segment, so with many of them segments are longer."""
    return math.ceil(SEGMENT_SECONDS * max(1, len(sampler.layout.variables) / 10) / sampler.seconds)


def draws_a_segment(sampler: Sampler, thin: int) -> int:
    return max(1, min(iterations_a_segment(sampler) // thin, SEGMENT_NUMBERS // sampler.layout.numbers, SEGMENT_DRAWS))


def begin(sampler: Sampler, seed: int, *stream: int) -> Chunk:
    """A new chain. Each `stream` of a seed is independent of the others, and its generator is part of the state."""
    random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=stream))
    return sampler.start(random) | {"generator": np.array(json.dumps(random.bit_generator.state))}


def advance(sampler: Sampler, state: Chunk, draws: int, thin: int) -> Chunk:
    random, out = np.random.default_rng(0), sampler.layout.empty(draws)
    random.bit_generator.state = json.loads(str(state["generator"]))
    sampler.sample(state, random, thin, out)
    state["generator"] = np.array(json.dumps(random.bit_generator.state))
    return out
