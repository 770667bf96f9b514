"""The stages in the order that data flows. Each is a Dagster asset group."""

STAGES = (
    "register",
    "sample",
    "training",
    "calibration",
    "evaluation",
    "lifetime",
    "tax",
    "export",
)
