"""What several stages share: opening earlier assets, and lists of settings and of source."""

from pathlib import Path

from saga_core.register.formats.finding import find_files
from saga_core.sample.outlook import Outlook
from saga_core.sample.presence import Whereabouts
from saga_core.sample.scaling import Scaling
from saga_core.sample.shards import Sample
from saga_core.study.data import Data, Features
from saga_core.study.settings import Study
from saga_core.support.layout import Layout

# How the register is read. `synthetic` is only a label on the report.
DATA = Data.keys_but("data", "synthetic")
COLUMNS = Features.keys_but("features", "constant", "hidden")

SAMPLE_CODE = ("register", "sample")
MODEL_CODE = (*SAMPLE_CODE, "nn", "forecasters")
REPORT_CODE = (*MODEL_CODE, "lifetime", "population", "tax", "disclosure", "report")


def open_everyone(layout: Layout, scaling: Scaling | None = None) -> Sample:
    folder = layout.asset("sample/everyone")
    return Sample(folder, scaling or Scaling.load(folder))


def open_sample(layout: Layout, scaling: Scaling | None = None) -> Sample:
    scaling = scaling or Scaling.load(layout.asset("sample/scaling"))
    return Sample(layout.asset("sample/histories"), scaling)


def open_whereabouts(study: Study, layout: Layout) -> Whereabouts:
    scaling, outlook = open_everyone(layout).scaling, Outlook.load(layout.asset("sample/outlook"))
    return Whereabouts.of_study(study, layout.asset("register/events"), scaling, outlook)


def side_files(study: Study, name: str | None) -> list[Path]:
    return find_files(study.folder, [name] if name else [])
