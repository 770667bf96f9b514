"""The choices that make a network, with the two recipes and the two sizes."""

from typing import Literal

from pydantic import BaseModel

from saga_core.study.settings import Study
from saga_core.support.errors import InputError


class Recipe(BaseModel, frozen=True):
    head: Literal["mixture", "quantile", "point"]
    # "yearly" is the paper's standardization; "ranks" maps every input to normal scores.
    scaling: Literal["yearly", "ranks"]
    # Running summaries of past earnings in each token, and last known values for missing ones.
    memory: bool
    # Draw future categories from the auxiliary network, or leave them missing.
    auxiliary: bool
    years_per_age_knot: int
    # Shares hidden at random in training: calendar years, single features, and later earnings.
    hide_year: float
    hide_feature: float
    hide_earnings: float
    age_embedding: bool = True
    year_embedding: bool = True
    missingness: bool = True
    earnings: bool = True
    cross_section: bool = False
    two_way: bool = False  # it completes lives
    components: int = 5
    indicators: tuple[str, ...] = ()  # the continuous features that the auxiliary network draws
    half_life: float | None = None  # in years, of an outcome's weight in the loss


SAGA = Recipe(
    head="mixture",
    scaling="ranks",
    memory=True,
    auxiliary=False,
    years_per_age_knot=4,
    hide_year=0.5,
    hide_feature=0.05,
    hide_earnings=0.15,
)
SAGA_PAPER = Recipe(
    head="quantile",
    scaling="yearly",
    memory=False,
    auxiliary=True,
    years_per_age_knot=1,
    hide_year=0.0,
    hide_feature=0.0,
    hide_earnings=0.0,
)
# The population's summary takes the place of the year embedding.
SAGA_SET = SAGA.model_copy(update={"cross_section": True, "year_embedding": False})
RECIPES = {"saga": SAGA, "saga_paper": SAGA_PAPER, "saga_set": SAGA_SET, "lstm": SAGA, "ff": SAGA}
BACKBONES = {"lstm": "lstm", "ff": "flat"}


class Architecture(BaseModel, frozen=True):
    backbone: Literal["transformer", "lstm", "flat"] = "transformer"
    layers: int
    heads: int
    width: int
    dropout: float
    stochastic_depth: float
    # The widths of the tokenizer's five subvectors.
    continuous_width: int = 64
    categorical_width: int = 76
    missingness_width: int = 16
    age_width: int = 64
    year_width: int = 32


PAPER_ARCHITECTURE = Architecture(layers=6, heads=8, width=384, dropout=0.1, stochastic_depth=0.1)


def default_architecture(persons: int) -> Architecture:
    """A small panel gains more from several narrow networks than from a wide one."""
    width = 32 if persons < 30_000 else 64
    return Architecture(layers=2, heads=width // 16, width=width, dropout=0.0, stochastic_depth=0.1)


def architecture_for(study: Study, persons: int) -> Architecture:
    """`persons` are those that it is trained on."""
    size = PAPER_ARCHITECTURE if study.models.size == "paper" else default_architecture(persons)
    size = Architecture.model_validate(
        size.model_dump() | study.network.model_dump(exclude_none=True)
    )
    if size.width % size.heads:
        raise InputError(f"[network] heads = {size.heads} does not divide the width {size.width}.")
    return size
