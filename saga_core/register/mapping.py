"""The columns that a study looks for in each kind of table."""

from dataclasses import replace

from saga_core.study import lisa
from saga_core.study.data import EVENT_YEARS
from saga_core.study.fields import Field, Kind
from saga_core.study.settings import Study

_ROLES = {
    "person_id": Field(("person_id",), "id", required=True),
    "year": Field(("year",), "year"),
    "birth_year": Field(("birth_year",), "year"),
    "age": Field(("age",)),
    "earnings": Field(("earnings",), required=True),
    "weight": Field(("weight",)),
    "employer": Field((), "id"),
    "reused_id": Field(()),
}


def _renamed(study: Study, name: str, field: Field) -> Field:
    given, field = study.data.columns.get(name), replace(field, is_named_in_the_study=True)
    if given is None:
        return field
    required = bool(given) or name in ("person_id", "earnings")
    return replace(field, names=(given,) if given else (), required=required)


def _role(study: Study, name: str) -> Field:
    field = lisa.FIELDS[name] if study.data.preset else _ROLES[name]
    if name == "weight" and name in study.features.names:  # then it is no survey weight
        field = Field(())
    return _renamed(study, name, replace(field, is_a_period=name == "year"))


def feature_fields(study: Study) -> dict[str, Field]:
    """By the feature's name."""
    fields = {}
    for name in study.features.names:
        kind: Kind = "number" if name in study.features.continuous else "code"
        field = Field((name,), kind, required=True)
        if study.data.preset and name in lisa.FIELDS:
            known = lisa.FIELDS[name]
            field = known if known.kind == kind else Field(known.names, kind)
        fields[name] = _renamed(study, name, field)
    return fields


def register_fields(study: Study) -> dict[str, Field]:
    """By the column's name in the `rows` table."""
    business = _role(study, "business_income") if study.data.preset else Field(())
    features = {
        study.features.column(name, "nominal"): field
        for name, field in feature_fields(study).items()
    }
    return {name: _role(study, name) for name in _ROLES} | {"business_income": business} | features


def background_fields(study: Study) -> dict[str, Field]:
    """What does not change with the year. Only the key is required."""
    # In a table of persons, a column that is merely called weight is as often one of kilograms.
    wanted = ["birth_year", *["weight"] * ("weight" in study.data.columns), "reused_id"]
    wanted += [
        study.features.column(name)
        for name in study.features.names
        if name not in study.features.monetary
    ]
    fields = register_fields(study)
    return {"person_id": fields["person_id"]} | {
        name: replace(fields[name], required=False) for name in wanted
    }


def event_fields(study: Study, kind: str) -> dict[str, Field]:
    names = ("year", study.data.columns.get("year") or "year", "date", *EVENT_YEARS[kind])
    key = _role(study, "person_id")
    fields = {
        "person_id": replace(key, names=(*key.names, "person_id")),
        "year": Field((*names, lisa.EVENT_DATES[kind]), "year", required=True),
    }
    if kind == "migrations":
        fields["direction"] = Field(("direction", lisa.MIGRATION_DIRECTION), "id", required=True)
    return fields
