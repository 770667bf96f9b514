"""Tax schedules by name or from a user's file."""

from pathlib import Path

from saga_core.policy.law import Reform
from saga_core.policy.tax.schedule import Schedule
from saga_core.study.file import locate, read_toml, validated
from saga_core.study.settings import Study


def schedule_file(name: str, folder: Path) -> Path:
    return locate(__package__, "schedules", name, folder)


def load_schedule(name: str, folder: Path = Path()) -> Schedule:
    """A file that names a dated law as `law_of` gets what was in force in its own `year`."""
    content = read_toml(path := schedule_file(name, folder))
    if not (dated := content.pop("law_of", None)):
        return validated(Schedule, content, path)
    law = read_toml(locate(__package__, "dated_law", str(dated), folder))
    schedule = validated(Schedule, law | content, path)
    return schedule.in_year(schedule.year, schedule.over_the_years())


def schedule_of(study: Study) -> Schedule:
    """The baseline, with the study's own changes."""
    schedule = load_schedule(str(study.tax.schedule), study.folder)
    lapsed = [name for name, part in schedule.components.items() if part.temporary]
    changes = Reform(title="[tax] parameters", remove=[] if study.tax.keep_temporary else lapsed)
    return schedule.amended(study.tax.parameters, changes)
