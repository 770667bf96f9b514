"""The networks that stand in for the transformer's backbone."""
