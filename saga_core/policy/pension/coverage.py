"""Whom a scheme covers."""

from saga_core.population.cohorts import Cohorts
from saga_core.population.roster import PopulationSummary
from saga_core.support.errors import InputError


def covered_cohorts(population: PopulationSummary, first_birth_year: int) -> Cohorts:
    cohorts = population.cohorts.born_from(first_birth_year)
    if not cohorts.registered:
        raise InputError(
            f"The pension scheme is for persons born from {first_birth_year}, and the register "
            "has none."
        )
    return cohorts
