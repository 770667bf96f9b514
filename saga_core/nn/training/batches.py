"""The batches that a network is trained and validated on."""

from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path

import numpy as np
import torch
from safetensors import SafetensorError
from safetensors.torch import load_file, save

from saga_core.nn.inputs import Batch, Encoder
from saga_core.nn.training.loop import Batches
from saga_core.sample.shards import Sample
from saga_core.support.errors import HeldError
from saga_core.support.storage import replacing_file

_VALIDATION_BATCH, _MOST_VALIDATION_PERSONS = 256, 5_120


def _encoded(sample: Sample, encoder: Encoder, work: Path | None, number: int) -> Batch:
    """A shard is encoded once. Later passes, seeds and ranks map it from `work`."""
    if work is None or sample.shard_count("train") == 1:
        return encoder.encode(sample.shard("train", number))
    file = work / f"encoded-{number}.safetensors"
    try:
        return Batch(**load_file(file))
    except FileNotFoundError:
        pass
    except SafetensorError:  # it is damaged
        with suppress(OSError):
            file.unlink()
    shard = encoder.encode(sample.shard("train", number))
    # Windows will not replace a file that another seed has mapped meanwhile.
    if not file.exists():
        with suppress(HeldError), replacing_file(file) as draft:
            draft.write_bytes(
                save({name: tensor.contiguous() for name, tensor in vars(shard).items()})
            )
    return shard


def training_batches(
    sample: Sample, encoder: Encoder, size: int, seed: int, work: Path | None = None
) -> Batches:
    """Shuffled batches without end, with one shard in memory at a time."""
    random, sizes = np.random.default_rng(seed), sample.shard_sizes("train")
    encoded = lru_cache(maxsize=1)(partial(_encoded, sample, encoder, work))

    def batch(number: int, persons: torch.Tensor) -> Batch:
        return encoded(number).select(persons)

    while True:
        for number in random.permutation(len(sizes)):
            order = torch.from_numpy(random.permutation(sizes[number]))
            for persons in order.split(size)[: max(sizes[number] // size, 1)]:
                yield partial(batch, number, persons)


def validation_batches(sample: Sample, encoder: Encoder) -> list[Batch]:
    persons = encoder.encode(sample.shard("validation", 0)[:_MOST_VALIDATION_PERSONS])
    starts = range(0, len(persons), _VALIDATION_BATCH)
    return [persons.select(slice(start, start + _VALIDATION_BATCH)) for start in starts]
