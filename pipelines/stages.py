"""The stages in the order that data flows. Each is a Dagster asset group."""

STAGES = (
    "register",
    "sample",
    "training",
    "calibration",
    "evaluation",
    "lifetime",
    "population",
    "tax",
    "pension",
    "export",
)
TASKS = {
    "contagion": "Simulated defaults that breed defaults, against the Kalman oracle.",
    "transitions": "Each unit's next state, in simulated loans or any panel of states.",
    "portfolio": "Weights for 20 stocks, trained on the Sharpe ratio.",
}
