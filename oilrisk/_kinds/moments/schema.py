"""The keys of a `kind: moments` job."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field

from oilrisk._data.schema import TableSection
from oilrisk._jobs.protocol import JobFile
from oilrisk.estimation.moments.estimator import SearchOptions
from oilrisk.estimation.moments.inference import Weighting
from oilrisk.estimation.moments.targets import Target

if TYPE_CHECKING:
    pass

MAX_PARAMETERS = 40
MAX_TARGETS = 500


class MomentsFile(JobFile):
    solve: dict[str, Any] | None = None
    linear: dict[str, Any] | None = None
    firms: dict[str, Any] | None = None
    analyses: dict[str, dict[str, Any]] | None = Field(default=None, max_length=50)
    estimate: dict[str, Annotated[list[float], Field(min_length=2, max_length=2)]] = Field(
        min_length=1, max_length=MAX_PARAMETERS
    )
    data: TableSection | None = None
    targets: dict[str, Target] = Field(default_factory=dict, max_length=MAX_TARGETS)
    regressions: dict[Literal["macro", "micro"], dict[str, Any]] | None = Field(default=None, min_length=1)
    covariance: list[list[float]] | None = None
    size_ratio: float | None = Field(default=None, ge=0)
    weights: Weighting = "identity"
    search: SearchOptions = Field(default_factory=SearchOptions)
