"""What several stages share: opening earlier assets, and lists of settings and of source."""

from saga_core.sample.scaling import Scaling
from saga_core.sample.shards import Sample
from saga_core.study.data import Data, Features
from saga_core.support.layout import Layout

# How the register is read. `synthetic` is only a label on the report.
DATA = Data.keys_but("data", "synthetic")
COLUMNS = Features.keys_but("features", "constant", "hidden")

SAMPLE_CODE = ("register", "sample")
MODEL_CODE = (*SAMPLE_CODE, "nn", "forecasters")
REPORT_CODE = (*MODEL_CODE, "lifetime", "tax", "disclosure", "report")


def open_sample(layout: Layout, scaling: Scaling | None = None) -> Sample:
    scaling = scaling or Scaling.load(layout.asset("sample/scaling"))
    return Sample(layout.asset("sample/histories"), scaling)
