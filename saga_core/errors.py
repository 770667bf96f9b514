"""The errors that users can mend themselves."""

import difflib
from collections.abc import Iterable

_MOST_FAULTS_SHOWN = 50


class InputError(Exception):
    """Bad data or settings. The message names file, place and cause, never a person's values."""


class ContractError(InputError):
    """A table breaks its contract in data_contracts/."""

    def __init__(self, message: str, contract: str) -> None:
        super().__init__(message)
        self.contract = contract


def hint(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or lists them all."""
    choices = sorted(choices)
    if not choices:
        return "There are none."
    nearest = difflib.get_close_matches(word, choices, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {', '.join(choices)}."


def refuse(faults: list[str], contract: str | None = None) -> None:
    """Raise all the faults as one error, if there are any."""
    if faults:
        more = len(faults) - _MOST_FAULTS_SHOWN
        message = "\n".join(faults[:_MOST_FAULTS_SHOWN] + [f"... and {more} more."] * (more > 0))
        raise ContractError(message, contract) if contract else InputError(message)
