"""The one error that users can mend themselves."""

import difflib
from collections.abc import Iterable


class InputError(Exception):
    """Bad data or settings. The message names file, place and cause, never a person's values."""


def hint(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or lists them all."""
    choices = sorted(choices)
    nearest = difflib.get_close_matches(word, choices, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {', '.join(choices)}."
