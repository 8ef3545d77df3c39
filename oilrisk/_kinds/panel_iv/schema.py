"""The keys of a `kind: panel-iv` job."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pydantic import Field

from oilrisk._jobs.panel.schema import Columns, PanelFile
from oilrisk.models.language.document import Key
from oilrisk.models.language.validation import Section

if TYPE_CHECKING:
    pass


class Forecastability(Section):
    events: Columns
    predictors: Columns


class IvFile(PanelFile):
    outcome: str
    endogenous: Columns
    instruments: Columns
    controls: Columns | None = None
    also_complete: Columns | None = None
    leave_one_out: bool | None = None
    forecastability: dict[str, Forecastability] = Field(default_factory=dict, max_length=20)

    def regression_columns(self) -> list[tuple[Key, str]]:
        lists = {"endogenous": self.endogenous, "instruments": self.instruments, "controls": self.controls or []}
        return [(("outcome",), self.outcome), *(((key, n), x) for key in lists for n, x in enumerate(lists[key]))]

    def columns(self) -> list[tuple[Key, str]]:
        needed: list[tuple[Key, str]] = [
            (("also_complete", n), name) for n, name in enumerate(self.also_complete or [])
        ]
        return (
            self.regression_columns()
            + needed
            + [
                (("forecastability", name, part, number), column)
                for name, test in self.forecastability.items()
                for part in ("events", "predictors")
                for number, column in enumerate(getattr(test, part))
            ]
        )
