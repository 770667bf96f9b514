"""A mapping whose values are worked out when they are first read."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TypeVar

Key = TypeVar("Key")
Value = TypeVar("Value")


class Lazy(Mapping[Key, Value]):
    def __init__(self, keys: Iterable[Key], work_out: Callable[[Key], Value]) -> None:
        self._keys, self._work_out, self._found = dict.fromkeys(keys), work_out, dict[Key, Value]()

    def __getitem__(self, key: Key) -> Value:
        if key not in self._keys:
            raise KeyError(key)
        if key not in self._found:
            self._found[key] = self._work_out(key)
        return self._found[key]

    def __contains__(self, key: object) -> bool:
        return key in self._keys

    def __iter__(self) -> Iterator[Key]:
        return iter(self._keys)

    def __len__(self) -> int:
        return len(self._keys)
