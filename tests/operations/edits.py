"""Pretending that SAGA's own source has been edited, as an upgrade would."""

from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

from saga_core.support import source
from tests.helpers import ROOT


def _forget_versions():
    for function in vars(source).values():
        getattr(function, "cache_clear", list)()


@contextmanager
def edited(file, old, new):
    """Inside, versions are worked out as if `old` in that file read `new`."""
    read_text = Path.read_text
    assert old in (ROOT / file).read_text("utf-8")

    def read_edited(path, *arguments, **options):
        text = read_text(path, *arguments, **options)
        return text.replace(old, new) if path.resolve() == ROOT / file else text

    _forget_versions()
    try:
        with patch.object(Path, "read_text", read_edited):
            yield
    finally:
        _forget_versions()


def new_network():
    return edited("saga_core/nn/transformer.py", "super().__init__()", "super().__init__(); 1 + 1")
