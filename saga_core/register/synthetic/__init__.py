"""A made-up register in LISA's shape. It shares no code with any forecaster."""

from saga_core.register.synthetic.delivery import delivered_in, write_synthetic_register

__all__ = ["delivered_in", "write_synthetic_register"]
