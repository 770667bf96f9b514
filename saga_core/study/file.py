"""Reading a study file: its text, its preset, and errors that point to the key at fault."""

import copy
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from importlib import resources
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from saga_core.study import lisa
from saga_core.study.budget import BehaviourGroup, Scenario
from saga_core.study.data import DERIVED_GROUPS, EVENT_YEARS, ROLES
from saga_core.study.settings import Study
from saga_core.support.encodings import detect_encoding
from saga_core.support.errors import InputError, hint
from saga_core.support.settings import Section

Model = TypeVar("Model", bound=Section)

SECTIONS: dict[str, type[Section]] = {
    name: field.annotation
    for name, field in Study.model_fields.items()
    if isinstance(field.annotation, type) and issubclass(field.annotation, Section)
}


def read_toml(path: Path) -> dict[str, Any]:
    try:
        content = path.read_bytes()
        text = content.decode(detect_encoding(content))
        return tomllib.loads("\n".join(text.splitlines()))
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None
    except (UnicodeError, tomllib.TOMLDecodeError) as error:
        advice = " Write a Windows path with / or in single quotes." if b"\\" in content else ""
        raise InputError(f"{path} is not valid TOML: {error}.{advice}") from None


def shipped_files(package: str, shelf: str, kind: str) -> dict[str, Path]:
    folder = Path(str(resources.files(package) / shelf / kind))
    return {file.stem: file for file in folder.glob("*.toml")}


def locate(package: str, shelf: str, kind: str, name: str, folder: Path) -> Path:
    """A file of rules that `package` ships in its folder `shelf`/`kind`, or one of the user's."""
    shipped = shipped_files(package, shelf, kind)
    path = shipped.get(name) or folder / Path(name.replace("\\", "/")).expanduser()
    if not path.is_file():
        raise InputError(
            f"'{name}' is no file, and none of the shipped {kind}. {hint(name, shipped)}"
        )
    return path


def by_short_name(reforms: list[str], section: str, key: str = "reforms") -> dict[str, str]:
    """Each reform's name in assets and tables, and how the study file gives it."""
    names = {
        re.sub(r"\W", "_", Path(given.replace("\\", "/")).stem, flags=re.ASCII).lower(): given
        for given in reforms
    }
    if len(names) < len(reforms):
        raise InputError(f"[{section}] {key}: two files have names that are too alike. Rename one.")
    return names


def load_study(path: str | Path) -> Study:
    path = Path(path)
    return make_study(
        {"name": path.stem, **read_toml(path)}, path.resolve().parent, source=str(path)
    )


def as_study(given: Study | str | Path) -> Study:
    return given if isinstance(given, Study) else load_study(given)


def make_study(settings: Mapping[str, Any], folder: Path, source: str = "settings") -> Study:
    """A study from the content of its file. Relative paths start at `folder`."""
    if "folder" in settings:
        raise InputError(f"{source}: unknown key 'folder'. Paths start at the study file.")
    data = settings.get("data")
    if isinstance(data, dict) and data.get("synthetic_persons"):
        data = {**data, "preset": "lisa", "synthetic": True}
        settings = {**settings, "data": data}
    if isinstance(data, dict) and data.get("preset") == "lisa":
        settings = _with_lisa_defaults(settings)
    try:
        study = Study.model_validate({**settings, "folder": folder})
        faults = _unknown_columns(study) + _unknown_features(study)
        if study.export.tests_privacy and {*study.models.use} <= {"gbt", "ff"}:
            faults.append("[export] release and privacy_tests need a model that draws paths.")
        draws_lives = study.population.enabled and not {*study.models.use} <= {"gbt", "ff"}
        if study.pension.scheme and not draws_lives:
            faults.append("[pension] needs the population, and a model that completes lives.")
        faults += _budget_faults(study, draws_lives)
    except ValidationError as error:
        faults = [_describe(detail) for detail in error.errors()]
    if faults:
        raise InputError("\n".join(f"{source}: {fault}" for fault in faults))
    return study


def merged(settings: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    result = dict(settings)
    for key, value in changes.items():
        both_tables = isinstance(value, dict) and isinstance(result.get(key), dict)
        result[key] = merged(result[key], value) if both_tables else value
    return result


def _with_lisa_defaults(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Defaults that depend on others follow what the user chose."""
    defaults = copy.deepcopy(lisa.STUDY_DEFAULTS)
    with suppress(TypeError, AttributeError):  # validation names the fault
        features = merged(defaults, settings)["features"]
        kept = [*features["continuous"], *features["categorical"]]
        for section, key in lisa.FEATURE_LISTS:
            defaults[section][key] = [name for name in defaults[section][key] if name in kept]
        if "industry" not in features["categorical"]:
            del defaults["studies"]["portable_digits"]
        if "sex" not in features["categorical"] or "men" in settings.get("studies", {}):
            del defaults["studies"]["men"]
        shift = settings.get("split", {}).get("as_of", lisa.PAPER_YEAR) - lisa.PAPER_YEAR
        for key in ("calibration_cohorts", "test_cohorts"):
            defaults["split"][key] = [year + shift for year in defaults["split"][key]]
        if "test_cohorts" not in settings.get("split", {}):
            defaults["split"]["cohorts_year"] = lisa.PAPER_YEAR + shift
    return merged(defaults, settings)


def _unknown_columns(study: Study) -> list[str]:
    data = study.data
    ours = [*ROLES, *study.features.names, *(lisa.FIELDS if data.preset else [])]
    theirs = [*data.columns.values(), *ours, "*", "date", *lisa.EVENT_DATES.values()]
    theirs += [name for names in EVENT_YEARS.values() for name in names]
    theirs += [name for field in lisa.FIELDS.values() for name in field.names if data.preset]
    unknown = [("columns", name, ours) for name in data.columns if name not in ours]
    unknown += [
        ("missing", name, [*ours, *data.columns.values()])
        for name in data.missing
        if name.lower() not in map(str.lower, theirs)
    ]
    return [
        f"unknown key '{name}' in [data.{table}]. {hint(name, known)}"
        for table, name, known in unknown
    ]


def _unknown_features(study: Study) -> list[str]:
    codes, every = study.features.categorical, study.features.names
    lists = {
        "[calibration] groups": (study.calibration.groups, [*codes, *DERIVED_GROUPS]),
        "[evaluation] groups": (study.evaluation.groups or [], [*codes, *DERIVED_GROUPS]),
        "[tax] groups": (study.tax.groups or [], [*codes, *DERIVED_GROUPS]),
        "[network] indicators": (study.network.indicators or [], study.features.continuous),
        "[features] digits": (list(study.features.digits), codes),
        "[studies] portable_digits": (list(study.studies.portable_digits), codes),
        "[sample] only": (list(study.sample.only), codes),
        "[studies] men": (list(study.studies.men), codes),
    }
    for key in ("occupation", "family", "portable"):
        lists[f"[studies] {key}"] = (getattr(study.studies, key), every)
    return [
        f"{place} names '{name}', which is no such feature. {hint(name, known)}"
        for place, (names, known) in lists.items()
        for name in names
        if name not in known
    ]


def _budget_faults(study: Study, draws_lives: bool) -> Iterator[str]:
    budget, amounts = study.budget, study.features.monetary
    if (budget.reforms or budget.rules) and not draws_lives:
        yield "[budget] needs the population, and a model that completes lives."
    if budget.reforms and not (study.tax.schedule or study.pension.scheme or budget.rules):
        yield "[budget] reforms need a tax schedule, a pension scheme or rules."
    if budget.pension_income and not study.pension.scheme:
        yield "[budget] pension_income needs a [pension] scheme."
    if budget.pension_income and budget.pension_income not in amounts:
        yield (
            f"[budget] pension_income names '{budget.pension_income}'. List it under [features] "
            "continuous and monetary, and under hidden to keep it from the models."
        )


def changed(study: Study, changes: Mapping[str, Any]) -> Study:
    """The same study with some settings replaced."""
    return Study.model_validate({**merged(study.model_dump(), changes), "folder": study.folder})


def overridden(study: Study, overrides: Mapping[str, Any]) -> Study:
    """As `changed`, for what a user has typed."""
    if not overrides:
        return study
    content = merged(study.model_dump(exclude={"folder"}, exclude_none=True), overrides)
    lifetime = overrides.get("lifetime")
    if (
        isinstance(lifetime, dict)
        and "real_wage_growth" in lifetime
        and "own_trend" not in lifetime
    ):
        content["lifetime"]["own_trend"] = False
    return make_study(content, study.folder, "The run's overrides")


def _keys_in(kind: Any) -> set[str]:
    """Those of a model, and of every model inside it."""
    if isinstance(kind, type) and issubclass(kind, Section):
        inner = (_keys_in(field.annotation) for field in kind.model_fields.values())
        return set(kind.model_fields).union(*inner)
    return set[str]().union(*map(_keys_in, get_args(kind)))


def validated(model: type[Model], content: Mapping[str, Any], source: object) -> Model:
    """For the other files of settings: schedules, reforms and tasks."""
    try:
        return model.model_validate(content)
    except ValidationError as error:
        faults: dict[str, str] = {}
        for detail in error.errors():
            place = [
                str(key)
                for key in detail["loc"]
                if key not in ("float", "str") and "[" not in str(key)
            ]
            cause = detail["msg"].removeprefix("Value error, ").removesuffix(".")
            if detail["type"] == "extra_forbidden":
                cause = f"unknown key. {hint(place[-1], _keys_in(model))}"
                if len(place) == 1 and "parameters" in model.model_fields:
                    cause += " A parameter belongs under [parameters]."
            elif detail["type"].startswith(("less_than", "greater_than")):
                cause = cause.replace("Input", f"{detail['input']:,.10g}")
            faults.setdefault(".".join(place), cause)
    raise InputError(
        "\n".join(": ".join(filter(None, [str(source), *fault])) for fault in faults.items())
    )


def _describe(error: ErrorDetails) -> str:
    keys = [part for part in error["loc"] if isinstance(part, str)]
    if error["type"] == "extra_forbidden":
        *section, key = keys
        if section[1:]:
            inner = Scenario if section[0] == "budget" else BehaviourGroup
            return f"unknown key '{key}' in [{'.'.join(section)}]. {hint(key, inner.model_fields)}"
        homes = [name for name, model in SECTIONS.items() if key in model.model_fields]
        fields = (SECTIONS[section[0]] if section else Study).model_fields
        advice = f"It belongs in [{homes[0]}]." if homes else hint(key, fields.keys() - {"folder"})
        return f"unknown key '{key}'{f' in [{section[0]}]' if section else ''}. {advice}"
    place = " ".join([f"[{keys[0]}]" if keys[0] in SECTIONS else keys[0], *keys[1:]])
    if error["type"] == "missing":
        return f"{place} is required."
    message = error["msg"].removeprefix("Value error, ").replace("Input should", "should")
    if error["type"] == "model_type":
        message = "should be a section of settings, each with its name and value"
    if error["type"] == "dict_type" and keys[-1] in ("wages", "employment"):
        message = "should have steps by year, as in { 2027 = -0.03 }"
    if error["type"].startswith("less_than") and next(iter(error["ctx"].values())) <= 1:
        message += ". It is a share, so write 0.02 for 2%"
    given = "" if isinstance(error["input"], dict) or "odbc" in keys else f" = {error['input']!r}"
    return f"{place}{given}: {message}."
