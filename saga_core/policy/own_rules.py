"""Users' own rules: running their files, and telling their faults without any person's values."""

import inspect
import re
import sys
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from types import ModuleType

import numpy as np

from saga_core.policy.law import Law
from saga_core.policy.rule import EMPLOYER, PERSON, Flow, LifeYears, Rule, UnknownNameError
from saga_core.study.file import validated
from saga_core.support.arrays import Floats
from saga_core.support.errors import InputError, refuse

_ABOUT_NAMES_ALONE = (NameError, ImportError, UnknownNameError)


@contextmanager
def _faults_placed_in(file: Path, sees_persons: bool) -> Iterator[None]:
    try:
        yield
    except SyntaxError as error:
        raise InputError(f"{file}, line {error.lineno}: {error.msg}.") from None
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(file)]
        if isinstance(error, _PlacedError | MemoryError):
            raise
        said = (
            f"{type(error).__name__}. Its message is left out, since it may quote a person's data."
        )
        if isinstance(error, AttributeError) and error.name:
            said = f"{type(error.obj).__name__} has no attribute '{error.name}'."
        elif isinstance(error, _ABOUT_NAMES_ALONE) or not sees_persons:
            said = (
                str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            )
        place = f"{file}, line {lines[-1]}" if lines else file
        raise _PlacedError(f"{place}: {said}") from None


class _PlacedError(InputError):
    """It already has its place, so a later rule that reads the faulty one passes it on."""


def _defined_in(file: Path) -> Rule:
    module = ModuleType(f"saga_rule_{file.stem}")
    module.__file__, sys.modules[module.__name__] = str(file), module
    with _faults_placed_in(file, sees_persons=False):
        exec(compile(file.read_bytes(), str(file), "exec"), vars(module))
        kinds = {
            kind
            for kind in vars(module).values()
            if inspect.isclass(kind)
            and issubclass(kind, Rule)
            and kind.__module__ == module.__name__
        }
        rules = [kind() for kind in kinds - {base for kind in kinds for base in kind.__bases__}]
    if len(rules) != 1:
        raise InputError(f"{file} must define one subclass of Rule, and defines {len(rules)}.")
    return rules[0]


def _faults_of(flows: object) -> Iterator[str]:
    if not (isinstance(flows, list | tuple) and flows and all(isinstance(f, Flow) for f in flows)):
        yield "its `flows` must be a list of one Flow or more"
        return
    wholes = [flow.name for flow in flows if not flow.part_of]
    for flow in flows:
        if not re.fullmatch(r"[a-z][a-z0-9_]{0,59}", flow.name):
            yield f"the name '{flow.name}' must be of small letters, digits and _"
        if [each.name for each in flows].count(flow.name) > 1:
            yield f"two flows are named {flow.name}"
        if sum(party in (PERSON, EMPLOYER) for party in (flow.payer, flow.receiver)) != 1:
            yield f'either the payer or the receiver of {flow.name} must be "person" or "employer"'
        if flow.part_of and flow.part_of not in wholes:
            yield f"{flow.name} is part of {flow.part_of}, which is none of its whole flows"
        if flow.is_taxable and (flow.receiver != PERSON or flow.part_of):
            yield f"{flow.name} can be taxable only as a whole flow that a person receives"


class OwnRule(Rule):
    """A user's rule, whose results are checked."""

    def __init__(self, name: str, file: Path, persons_are_made_up: bool = False) -> None:
        self._sees_persons = not persons_are_made_up
        self.name, self.file, self._rule = name, file, _defined_in(file)
        refuse([f"{file}: {fault}." for fault in _faults_of(getattr(self._rule, "flows", None))])
        self.flows, self.currency = self._rule.flows, self._rule.currency
        law = {"title": file.name, "currency": self.currency or ""}
        self.law = validated(Law, law | {"parameters": self._rule.parameters}, file)

    def _checked(self, results: object, name: str, shape: tuple[int, ...]) -> Floats:
        place = f"{self.file}, line {self._rule.apply.__code__.co_firstlineno}: apply"
        if not isinstance(results, Mapping) or name not in results:
            raise _PlacedError(f"{place} must return a dict with the flow '{name}'.")
        try:
            amounts = np.asarray(results[name], float)
            amounts = np.broadcast_to(
                amounts if amounts.ndim in (0, 3) else np.empty((0,) * 4), shape
            )
        except (TypeError, ValueError):
            raise _PlacedError(
                f"{place} must give '{name}' as numbers in the shape of lives.earnings."
            ) from None
        if not np.isfinite(amounts).all():
            raise _PlacedError(f"{place} gives NaN or infinity in '{name}'.")
        return amounts

    def apply(self, lives: LifeYears) -> dict[str, Floats]:
        with _faults_placed_in(self.file, self._sees_persons), np.errstate(all="ignore"):
            results = self._rule.apply(replace(lives, born=lives.born[:, None, None]))
        return {f.name: self._checked(results, f.name, lives.earnings.shape) for f in self.flows}
