"""How long and how fast a network is trained, at the two sizes."""

from typing import Self

from pydantic import BaseModel

from saga_core.study.settings import Study


class Schedule(BaseModel, frozen=True):
    steps: int
    warmup_steps: int
    batch_size: int
    accumulation: int
    learning_rate: float
    weight_decay: float
    validate_every: int
    patience: int
    # The share of the run that the moving average of the weights remembers; 0 turns it off.
    averaging: float
    beta_2: float = 0.999  # of Adam

    def lasting(self, steps: int) -> Self:
        """With warm-up and checks in proportion to another length."""
        changes = {
            "steps": steps,
            "warmup_steps": self.warmup_steps * steps // self.steps,
            "validate_every": max(self.validate_every * steps // self.steps, 1),
        }
        return self.model_copy(update=changes)

    def shared_by(self, ranks: int) -> Self:
        """The same persons a step, in a number of passes that the ranks can divide."""
        passes = -(-self.accumulation // ranks) * ranks
        size = max(self.batch_size * self.accumulation // passes, 1)
        return self.model_copy(update={"accumulation": passes, "batch_size": size})


# Table IX. One device accumulates 32 batches to reach what eight reach with four: 16,384.
PAPER_SCHEDULE = Schedule(
    steps=300_000,
    warmup_steps=2_000,
    batch_size=512,
    accumulation=32,
    learning_rate=3e-4,
    weight_decay=0.01,
    validate_every=5_000,
    patience=20,
    averaging=0.0,
)


def default_schedule(persons: int, two_way: bool = False) -> Schedule:
    """About 20 passes over the training persons, within bounds that suit a CPU.

    Completing lives is more to learn, so a small panel gets up to twice as many.
    """
    batch_size = 64 if persons < 30_000 else 256
    steps = min(max(20 * persons // batch_size, 300), 10_000)
    if two_way:
        steps = max(steps, min(2 * steps, 4_000))
    return Schedule(
        steps=steps,
        warmup_steps=steps // 20,
        batch_size=batch_size,
        accumulation=1,
        learning_rate=3e-3,
        weight_decay=0.1,
        validate_every=steps // 20,
        patience=6,
        averaging=0.1,
    )


def schedule_for(study: Study, persons: int, is_warm: bool, two_way: bool) -> Schedule:
    is_paper = study.models.size == "paper"
    schedule = PAPER_SCHEDULE if is_paper else default_schedule(persons, two_way)
    schedule = schedule.lasting(study.training.steps or schedule.steps // (3 if is_warm else 1))
    chosen = study.training.model_dump(exclude_none=True, exclude={"device", "half_life"})
    return schedule.model_copy(update=chosen).shared_by(study.compute.ranks * study.compute.nodes)
