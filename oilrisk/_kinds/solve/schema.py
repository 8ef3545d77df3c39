"""The keys of a `kind: solve` job."""

from __future__ import annotations

from typing import Literal

from pydantic import Field

from oilrisk._jobs.protocol import JobFile
from oilrisk.models.global_form.schema import Bounds, Gather, OneOrMany, Spacing
from oilrisk.models.language.validation import Expression, Section


class AxisOptions(Section):
    points: OneOrMany = None
    bounds: Bounds | None = None
    spacing: Spacing | None = None
    gather: Gather | None = None
    power: Expression = None


class SolverOptions(Section):
    method: Literal["auto", "expectations", "quadrature"] = "auto"
    interpolation: Literal["auto", "linear", "cubic", "monotone"] = "auto"
    tolerance: float = Field(default=1e-8, gt=0, lt=1)
    max_iterations: int = Field(default=5000, ge=1)
    acceleration: int = Field(default=10, ge=0, le=50)
    coarse_to_fine: bool = True
    chunk_nodes: int = Field(default=32_768, ge=1)


class ContinuationOptions(Section):
    parameter: str
    start: Expression
    stop: Expression = None
    step: Expression
    grid: Literal["coarse", "full"] = "coarse"
    tolerance: float = Field(default=1e-6, gt=0, lt=1)


class SolveFile(JobFile):
    model: str
    parameters: dict[str, Expression] = Field(default_factory=dict)
    grid: dict[str, AxisOptions] = Field(default_factory=dict)
    solver: SolverOptions = Field(default_factory=SolverOptions)
    continuation: ContinuationOptions | None = None
    start_from: str | None = None
