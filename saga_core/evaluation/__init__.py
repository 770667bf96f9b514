"""How well a model forecasts the test persons."""
