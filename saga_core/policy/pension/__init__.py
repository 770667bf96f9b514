"""Public pensions from whole careers: a best-years formula, or a notional account."""
