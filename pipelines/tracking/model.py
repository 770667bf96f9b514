"""A model that `mlflow.pyfunc.load_model` opens. Stored models name this module, so it must stay.

It holds no pickle and nothing that was fitted: only where the vintage lies, and the fit's hashes.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from pipelines.building.records import contents_of
from saga_core.register.mapping import register_fields
from saga_core.register.opening import open_register
from saga_core.study.settings import Study
from saga_core.support.errors import InputError
from saga_core.support.layout import Layout
from saga_core.support.storage import read_json, write_json

_POINTER = "vintage.json"
_DEFAULTS = {"horizon": 10, "paths": 200}


def _input_columns(study: Study) -> list[str]:
    """MLflow drops all others, so these are the names that the study knows and its files have."""
    names = [name for field in register_fields(study).values() for name in field.names]
    for source in [] if study.data.synthetic_persons else open_register(study).sources:
        names += [source.header[position] for position in source.positions]
    return list(dict.fromkeys(names))


def save_model(folder: Path, study: Study, name: str, vintage: Layout) -> None:
    from mlflow import pyfunc
    from mlflow.models import Model, ModelSignature
    from mlflow.types import ColSpec, ParamSchema, ParamSpec, Schema
    from mlflow.types.schema import AnyType

    outputs = {"person_id": "string", "path": "long", "year": "long", "earnings": "double"}
    options = _DEFAULTS | {"seed": study.seed}
    signature = ModelSignature(
        Schema([ColSpec(AnyType(), column, required=False) for column in _input_columns(study)]),
        Schema([ColSpec(kind, column) for column, kind in outputs.items()]),
        ParamSchema([ParamSpec(option, "long", default) for option, default in options.items()]),
    )
    pointer = {"folder": str(vintage.root), "model": name}
    write_json(folder / _POINTER, pointer | {"fit": contents_of(vintage, [f"training/{name}"])})
    model = Model(signature=signature)
    pyfunc.add_to_model(model, loader_module=__name__, data=_POINTER)
    model.save(str(folder / "MLmodel"))


@dataclass(frozen=True)
class _Forecasts:
    folder: str
    model: str

    def predict(self, histories: pd.DataFrame, params: dict[str, Any] | None = None) -> Any:
        from saga_core.serving.forecast import forecast

        options: dict[str, Any] = _DEFAULTS | (params or {})
        return forecast(self.folder, histories, model=self.model, intervals=False, **options).paths


def _load_pyfunc(path: str) -> _Forecasts:
    """MLflow calls it by this name."""
    pointer = read_json(Path(path))
    if contents_of(Layout(Path(pointer["folder"])), pointer["fit"]) != pointer["fit"]:
        raise InputError(f"{pointer['folder']} cannot be read here, or no longer holds this model.")
    return _Forecasts(pointer["folder"], pointer["model"])
