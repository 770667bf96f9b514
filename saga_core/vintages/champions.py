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
    revisions: dict[int, int] = {}  # how many a year has, where a correction has replaced one
    accepted: list[str] = []  # the folders of held vintages that a user let through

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

    def finished_revisions(self, year: int) -> int:
        return self.revisions.get(year, int(year in self.passed))

    def folder(self, home: Layout, vintage: int | str) -> Layout:
        """Of a year's latest revision, or of an earlier one that is named as in 2021.1."""
        year, _, revision = str(vintage).partition(".")
        latest = self.finished_revisions(self.require(year))
        if revision and not (revision.isdecimal() and 1 <= int(revision) <= latest):
            raise InputError(f"There is no vintage {vintage}. The latest is {year}.{latest}.")
        return home.vintage(int(year), int(revision or latest))

    def next_folder(self, home: Layout, year: int) -> Layout:
        return home.vintage(year, self.finished_revisions(year) + 1)

    def folders(self, home: Layout) -> list[Layout]:
        """Of every finished vintage, replaced ones too."""
        return [
            home.vintage(year, number + 1)
            for year in sorted(self.passed)
            for number in range(self.finished_revisions(year))
        ]

    def before(self, year: int) -> int | None:
        """The champion that a vintage of that year is judged against."""
        return max((vintage for vintage in self.succession if vintage < year), default=None)

    def enter(self, year: int, passed: bool) -> None:
        """A correction takes its year's place in the succession, or leaves it empty."""
        if year in self.passed:
            self.revisions[year] = self.finished_revisions(year) + 1
        self.passed[year] = passed
        self.succession = sorted({*self.succession} - {year} | ({year} if passed else set()))

    def accept(self, home: Layout, year: int) -> None:
        self.accepted.append(self.folder(home, year).root.name)
        self.succession = sorted({*self.succession, year})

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
        log.info(
            "Using the champion, which is the vintage %s. `saga rollback` changes it.", vintage
        )
    return layout if vintage is None or vintage == "main" else champions.folder(layout, vintage)
