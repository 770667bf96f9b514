"""Where things lie in an output folder. An asset's key is its folder under private/."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Layout:
    root: Path

    @property
    def private(self) -> Path:
        return self.root / "private"

    @property
    def export(self) -> Path:
        return self.root / "export"

    @property
    def report(self) -> Path:
        return self.export / "report.html"

    def asset(self, key: str) -> Path:
        return self.private / key
