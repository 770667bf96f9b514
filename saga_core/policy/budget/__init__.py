"""Every flow of a system of rules on the population, and what a reform does to them."""
