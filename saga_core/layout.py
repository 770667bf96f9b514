"""Where things lie in an output folder. An asset's key is its folder under private/."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class Layout:
    root: Path
    elsewhere: Mapping[str, Path] = field(default_factory=dict)  # assets with other folders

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
        return self.elsewhere.get(key, self.private / key)
