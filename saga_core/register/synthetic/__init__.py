"""A made-up register in LISA's shape. It shares no code with any forecaster."""

from saga_core.register.synthetic.delivery import DELIVERY, write_synthetic_register

__all__ = ["DELIVERY", "write_synthetic_register"]
