"""Which vintages an output folder has, and which of them forecasts use."""

from typing import Self

from pydantic import BaseModel

from saga_core.support.errors import InputError, hint
from saga_core.support.layout import Layout
from saga_core.support.progress import log
from saga_core.support.storage import read_json, write_json


class Champions(BaseModel):
    passed: dict[int, bool] = {}  # every finished vintage, and whether it passed its checks
    succession: list[int] = []  # the champions in order; the last one reigns

    @classmethod
    def of(cls, layout: Layout) -> Self:
        file = layout.private / "champions.json"
        return cls.model_validate(read_json(file)) if file.exists() else cls()

    def save(self, layout: Layout) -> None:
        write_json(layout.private / "champions.json", self.model_dump())

    @property
    def champion(self) -> int | None:
        return self.succession[-1] if self.succession else None

    def require(self, year: int | str) -> int:
        known = [str(vintage) for vintage in self.passed]
        if str(year) not in known:
            raise InputError(f"There is no vintage {year}. {hint(str(year), known)}")
        return int(year)

    def enter(self, year: int, passed: bool) -> None:
        self.passed[year] = passed
        if passed:
            self.succession.append(year)

    def roll_back(self, to: int | None) -> int:
        if to is None:
            if len(self.succession) < 2:
                raise InputError("There is no earlier champion to go back to.")
            to = self.succession[-2]
        to = self.require(to)
        self.succession = [*(year for year in self.succession if year < to), to]
        return to


def fitted_in(layout: Layout, vintage: int | str | None) -> Layout:
    """The folder whose models a forecast uses."""
    champions = Champions.of(layout)
    if vintage is None and (vintage := champions.champion):
        log.info("Using the champion, which is the vintage %d.", champions.champion)
    return (
        layout
        if vintage is None or vintage == "main"
        else layout.vintage(champions.require(vintage))
    )
