"""Statistics Sweden's LISA: its names and units, and the paper's features and cohorts.

docs/your-data.md says which of these names are confirmed by LISA's manual.
"""

from typing import Any

from saga_core.study.fields import Coding, Field

_KEY = Field(("LopNr", "LopNr_PersonNr", "PersonLopNr"), "id", required=True, prefixed=True)
_WAGE = ("LoneInk",)
_BIRTH_YEAR = ("FodelseAr",)
_COMPULSORY, _UPPER, _SHORT, _LONG = (
    "compulsory",
    "upper secondary",
    "short tertiary",
    "long tertiary",
)
_LEVELS = Coding(digits=1, labels=(_COMPULSORY, _COMPULSORY, _UPPER, _SHORT, _LONG, _LONG))
# The old scale's 4 to 6 mean other things, and its 7 is a doctorate.
_OLD_LEVELS = Coding(
    digits=1, labels=(_COMPULSORY, _COMPULSORY, _UPPER, _UPPER, _SHORT, _LONG, _LONG)
)


def _coded(**codings: Coding) -> Field:
    return Field(tuple(codings), "code", codings=codings)


_MONETARY = {
    "wage": Field(_WAGE),
    "business_income": Field(("InkFNettoA", "InkFNetto", "FInk", "FInk90")),
    "capital_income": Field(("KapInk",)),
    "transfer_income": Field(("TransfInk",)),
    "partner_earnings": Field(("PartnerInk",)),
    "household_income": Field(("DispInkFam04", "DispInkFam")),
}
_CONTINUOUS = _MONETARY | {
    "hours": Field(("ArbTid",)),
    "full_time_share": Field(("Tjomf",)),
    "unemployment_days": Field(("ALosDag",)),
    "parental_leave_days": Field(("ForLedDag",)),
    "sick_days": Field(("SjukDag",)),
    "cohort": Field(_BIRTH_YEAR),
    "years_since_qualification": Field(("ExamAr",), years_since=True),
    "commute_km": Field(("PendlKm",)),
    "youngest_child_age": Field(("YngstaBarnAlder",)),
}
_CATEGORICAL = {
    "occupation": _coded(
        Ssyk3_2012=Coding(3, 3, classification="ssyk2012"),
        Ssyk4_2012=Coding(4, 3, classification="ssyk2012"),
        Ssyk3=Coding(3, 3, classification="ssyk96"),
        Ssyk4=Coding(4, 3, classification="ssyk96"),
    ),
    "industry": _coded(
        AstSNI2007=Coding(5, 2, classification="sni2007"),
        AstSNI2002=Coding(5, 2, classification="sni2002"),
        AstSNI92=Coding(5, 2, classification="sni92"),
    ),
    "region": _coded(Lan=Coding(2, 2), Kommun=Coding(4, 2)),
    "education": _coded(
        Sun2020Niva=_LEVELS,
        Sun2000niva=_LEVELS,
        Sun2020Niva_Old=_OLD_LEVELS,
        Sun2000niva_old=_OLD_LEVELS,
    ),
    "field_of_study": _coded(Sun2020Inr=Coding(digits=1), Sun2000Inr=Coding(digits=1)),
    "sex": _coded(Kon=Coding(digits=1, labels=("man", "woman"))),
    "birth_country": Field(("FodLandGrupp",), "code"),
    "marital_status": Field(("Civil",), "code"),
    "children": Field(("AntalBarn",), "code"),
    "youngest_child_group": Field(("YngstaBarnGrupp",), "code"),
}

FIELDS = {
    "person_id": _KEY,
    "year": Field(("ar", "år", "year"), "year"),
    "birth_year": Field(_BIRTH_YEAR, "year"),
    "age": Field(("Alder",)),
    "earnings": Field(_WAGE, required=True),
    "weight": Field(()),
    "employer": Field(("LopNr_PeOrgNr", "PeOrgNr"), "id", prefixed=True),
    "reused_id": Field(("AterPNr",)),
    **_CONTINUOUS,
    **_CATEGORICAL,
}
EVENT_DATES = {"deaths": "DodDatum", "migrations": "InvUtvManad"}
MIGRATION_DIRECTION = "PostTyp"

_COUNTIES = {
    "01": "Stockholm", "03": "Uppsala", "04": "Södermanland", "05": "Östergötland",
    "06": "Jönköping", "07": "Kronoberg", "08": "Kalmar", "09": "Gotland", "10": "Blekinge",
    "12": "Skåne", "13": "Halland", "14": "Västra Götaland", "17": "Värmland", "18": "Örebro",
    "19": "Västmanland", "20": "Dalarna", "21": "Gävleborg", "22": "Västernorrland",
    "23": "Jämtland", "24": "Västerbotten", "25": "Norrbotten",
}  # fmt: skip

STUDY_DEFAULTS: dict[str, Any] = {
    # A business loss is set off against the wage, and what is left of it counts as zero.
    "data": {"unit": 100, "currency": "SEK", "negative_earnings": "zero"},
    "features": {
        "continuous": list(_CONTINUOUS),
        "categorical": list(_CATEGORICAL),
        "constant": ["cohort", "sex", "birth_country"],
        "monetary": list(_MONETARY),
    },
    "prices": {"index": "se_kpi"},
    "sample": {"cohorts": [1960, 1990]},
    "split": {"by": "cohort", "calibration_cohorts": [1980, 1982], "test_cohorts": [1983, 1985]},
    "population": {"absence": "away", "census": True},
    "export": {"labels": {"region": _COUNTIES}},
    "studies": {
        "occupation": ["occupation", "industry"],
        "family": [
            "marital_status",
            "children",
            "youngest_child_group",
            "youngest_child_age",
            "partner_earnings",
            "household_income",
        ],
        "portable": [
            "wage",
            "business_income",
            "hours",
            "cohort",
            "sex",
            "education",
            "region",
            "marital_status",
            "children",
        ],
        "portable_digits": {"industry": 1},
        "men": {"sex": "man"},
    },
}
FEATURE_LISTS = [("features", "constant"), ("features", "monetary")]
FEATURE_LISTS += [("studies", key) for key in ("occupation", "family", "portable")]
PAPER_YEAR = 2022  # the cohorts above are for data that end here, and move with as_of
