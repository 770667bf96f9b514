"""What every file of settings is made of: strict sections, and their kinds of value."""

from collections import Counter
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field


def _in_order(span: list[int]) -> list[int]:
    if span[0] > span[1]:
        raise ValueError("give the first year, then the last")
    return span


def distinct(names: list[str]) -> list[str]:
    for name, count in Counter(name.lower() for name in names).items():
        if count > 1:
            raise ValueError(f"'{name}' is listed twice")
    return names


Years = Annotated[list[int], Field(min_length=2, max_length=2), AfterValidator(_in_order)]
Names = Annotated[list[str], AfterValidator(distinct)]
Count = Annotated[int, Field(gt=0)]
Positive = Annotated[float, Field(gt=0)]
Share = Annotated[float, Field(gt=0, lt=1)]
Rate = Annotated[float, Field(ge=0, lt=1)]


class UndeclaredSettingError(Exception):
    """A step read a setting that it does not declare. It is no AttributeError, which is caught."""


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        strict=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        hide_input_in_errors=True,
    )

    def keeping(self, *names: str) -> Self:
        """A copy that holds just these, such as `sample` or `models.size`. The rest is gone."""
        inner: dict[str, list[str]] = {}
        for name in names:
            key, _, rest = name.partition(".")
            inner.setdefault(key, []).append(rest)
        part = self.model_copy()
        vars(part).clear()
        for key, rests in inner.items():
            value = getattr(self, key)
            vars(part)[key] = value if "" in rests else value.keeping(*rests)
        return part

    def flat(self) -> dict[str, Any]:
        """The values that it holds, by names such as `models.size`, as JSON stores them."""
        return flattened(self.model_dump(mode="json"))

    @classmethod
    def keys_but(cls, section: str, *left_out: str) -> list[str]:
        """For `keeping`: its keys as those of `section`, so that a new key is never forgotten."""
        return [f"{section}.{key}" for key in cls.model_fields if key not in left_out]

    if not TYPE_CHECKING:  # or a misspelt setting would pass the type check

        def __getattr__(self, name: str) -> Any:
            if name in type(self).model_fields:
                raise UndeclaredSettingError(f"{type(self).__name__}.{name}")
            return super().__getattr__(name)


def flattened(settings: dict[str, Any]) -> dict[str, Any]:
    """Sections of keys, as one level of `section.key`."""
    flat: dict[str, Any] = {}
    for section, values in settings.items():
        nested = values.items() if isinstance(values, dict) else [("", values)]
        flat |= {f"{section}.{key}".rstrip("."): value for key, value in nested}
    return flat
