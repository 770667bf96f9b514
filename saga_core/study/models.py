"""[models], and the sections that each kind of forecaster reads."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from saga_core.support.settings import Count, Names, Positive, Rate, Section, distinct

ModelName = Literal["saga", "saga_paper", "saga_set", "gkos", "ar1", "gbt", "lstm", "ff"]


class Models(Section):
    use: Annotated[list[ModelName], Field(min_length=1), AfterValidator(distinct)] = ["saga"]
    """The forecasters to fit."""
    size: Literal["default", "paper"] = "default"
    """Network and schedule: one that suits a CPU, or the paper's Table IX."""
    seeds: Count | None = None
    """Fits of each model, which take turns over the sample paths. 4, or 5 at the paper's size."""

    @property
    def members(self) -> int:
        return self.seeds or (5 if self.size == "paper" else 4)


class Network(Section):
    """Each key overrides what [models] size chose."""

    layers: Count | None = None
    """Transformer blocks."""
    heads: Count | None = None
    """Attention heads. They must divide the width."""
    width: Count | None = None
    """The model dimension."""
    dropout: Rate | None = None
    """On attention weights and on each branch."""
    stochastic_depth: Rate | None = None
    """The chance that a branch is skipped in training."""
    head: Literal["mixture", "quantile", "point"] | None = None
    """The output distribution."""
    components: Count | None = None
    """Normals in a mixture head."""
    age_embedding: bool | None = None
    """false removes the age subvector."""
    year_embedding: bool | None = None
    """false removes the year subvector."""
    missingness: bool | None = None
    """false removes the missingness subvector."""
    earnings: bool | None = None
    """false hides past earnings from ff, as a placebo."""
    rivals_like: Literal["saga", "saga_paper"] | None = None
    """The model whose inputs, head and training lstm and ff share. By default saga."""
    indicators: Names | None = None
    """Continuous features, such as hours, for which saga_paper's auxiliary network also draws
    whether a simulated year lies above that year's mean. They are its employment indicators."""


class Training(Section):
    """Each key but device and half_life overrides what [models] size chose."""

    device: Literal["auto", "cpu", "cuda"] = "auto"
    """A GPU is used where there is one, with bfloat16 if it has that."""
    steps: Count | None = None
    """The most optimizer steps for one seed."""
    warmup_steps: Annotated[int, Field(ge=0)] | None = None
    """Steps of linear warm-up before the cosine."""
    batch_size: Count | None = None
    """Persons in a forward pass."""
    accumulation: Count | None = None
    """Forward passes in an optimizer step, over all ranks together."""
    learning_rate: Positive | None = None
    """AdamW's peak rate."""
    weight_decay: Rate | None = None
    """AdamW's decay, on matrices only."""
    validate_every: Count | None = None
    """Steps between checks on the validation persons."""
    patience: Count | None = None
    """Checks without improvement before training stops."""
    half_life: Positive | None = None
    """An outcome so many years before the last one counts half in a network's loss."""


class Gkos(Section):
    """The SAGA paper's version has `estimator = "paper"`, and no profiles or nonemployment."""

    estimator: Literal["robust", "paper"] = "robust"
    """robust weights each of many moments on its own. paper matches five moments of changes over
    1, 3 and 5 years, weighted by their inverse bootstrap covariance, and ignores `tolerance`."""
    profiles: bool = True
    """Each person has a growth rate of their own."""
    nonemployment: bool = True
    """Years without earnings, with a chance that depends on age and the persistent state."""
    shock_components: Literal[2, 3] = 3
    """Normals in the persistent shock: 2 in the original, 3 in the SAGA paper."""
    tolerance: Rate = 0.1
    """The share of its size by which a moment may be missed. 0 gives pure bootstrap weights."""
    starts: Annotated[int, Field(ge=1, le=128)] = 4
    """Starting points that are refined."""
    steps: Count = 30
    """The most Gauss-Newton steps from each."""


class Gbt(Section):
    horizons: Annotated[list[Count], Field(min_length=1)] = [1, 2, 5, 10, 20]
    """Those that get trees of their own, or the nearest with data. Others are interpolated."""
    rounds: Count = 600
    """The most boosting rounds."""
    persons: Count | Literal["all"] = 100_000
    """The most training persons. All their features must fit in memory, and a run says when this
    binds."""
