"""How Stata, SAS and SPSS count time, told by a column's display format."""

import re
from dataclasses import dataclass

_DAY = 86_400


@dataclass(frozen=True)
class Clock:
    """A count from `epoch`, either of spans of `seconds`, or of periods that divide a year."""

    epoch: str = "1960-01-01"
    seconds: float | None = None
    per_year: int | None = None

    @property
    def counts_days(self) -> bool:
        return self.seconds == _DAY


_STATA = {
    r"%-?t?d.*": Clock(seconds=_DAY),
    r"%-?t[cC].*": Clock(seconds=0.001),
    r"%-?tw.*": Clock(per_year=52),
    r"%-?tm.*": Clock(per_year=12),
    r"%-?tq.*": Clock(per_year=4),
    r"%-?th.*": Clock(per_year=2),
}
_SAS = {
    r"(DATETIME|DATEAMPM|DT[A-Z]+|NLDATM|MDYAMPM|EURDFDT|(E|B|IS)8601(D[TNZX]|LX)).*": Clock(
        seconds=1
    ),
    r"(DATE|DDMMYY|MMDDYY|YYMM|YYMON|MMYY|MONYY|YYQ|YEAR|JULIAN|WEEKDAT|WORDDAT|NLDATE|EURDF"
    r"|WEEK[UVW]|YYWEEK|(E|B|IS)8601DA).*": Clock(seconds=_DAY),
}
_SPSS = {r"([AEJS]?DATE|QYR|MOYR|WKYR|YMDHMS).*": Clock("1582-10-14", seconds=1)}
_BY_READER = {"dta": _STATA, "sas7bdat": _SAS, "xport": _SAS, "sav": _SPSS}


def clock_of(reader: str, display_format: str | None) -> Clock | None:
    text = display_format or ""
    text = text if reader == "dta" else text.upper()
    return next(
        (meaning for form, meaning in _BY_READER[reader].items() if re.fullmatch(form, text)), None
    )
