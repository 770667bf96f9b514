"""Where things lie in an output folder. An asset's key is its folder under private/."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class Layout:
    root: Path
    elsewhere: Mapping[str, Path] = field(default_factory=dict)  # assets with other folders
    earlier: "Layout | None" = None  # the previous vintage

    @property
    def private(self) -> Path:
        return self.root / "private"

    @property
    def export(self) -> Path:
        return self.root / "export"

    @property
    def report(self) -> Path:
        return self.export / "report.html"

    @property
    def study_settings(self) -> Path:
        """The study of the last run. A folder has this or `task_settings`, and never both."""
        return self.private / "study.json"

    @property
    def task_settings(self) -> Path:
        return self.private / "tasks.json"

    @property
    def is_vintage(self) -> bool:
        return self.root.parts[-3:-1] == ("private", "vintages")

    @property
    def home(self) -> "Layout":
        """The output folder that a vintage lies in."""
        return Layout(self.root.parents[2]) if self.is_vintage else self

    def asset(self, key: str) -> Path:
        return self.elsewhere.get(key, self.private / key)

    def work(self, key: str) -> Path:
        """Checkpoints and finished shards of an asset that is being built."""
        return self.private / "work" / "-".join(self.asset(key).parts[-2:])

    def vintage(self, year: int, revision: int = 1) -> "Layout":
        """A vintage is a whole output folder of its own, inside the private one."""
        name = str(year) if revision == 1 else f"{year}.{revision}"
        return Layout(self.private / "vintages" / name)
