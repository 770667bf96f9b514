"""Sums of a table's rows. torch sorts the rows to find that gradient, which is slow on a CPU."""

from typing import Any

import torch
from torch import Tensor
from torch.nn import functional

from saga_core.nn.runtime.compiled import compiled
from saga_core.support.arrays import Floats, Ints


@compiled
def _add_to_rows(table: Floats, rows: Ints, vectors: Floats) -> None:
    for number in range(len(rows)):
        for row in rows[number]:
            for place in range(table.shape[1]):
                table[row, place] += vectors[number, place]


class _RowSums(torch.autograd.Function):
    @staticmethod
    def forward(saved: Any, rows: Tensor, table: Tensor) -> Tensor:
        saved.rows, saved.shape = rows, table.shape
        return functional.embedding_bag(rows, table.detach(), mode="sum")

    @staticmethod
    def backward(saved: Any, *gradients: Tensor) -> tuple[None, Tensor]:
        of_table = gradients[0].new_zeros(saved.shape)
        _add_to_rows(of_table.numpy(), saved.rows.numpy(), gradients[0].contiguous().numpy())
        return None, of_table


def row_sums(rows: Tensor, table: Tensor) -> Tensor:
    """[sums, width] for [sums, terms] row numbers."""
    if table.is_cpu and table.requires_grad and table.dtype == torch.float32:
        return _RowSums.apply(rows, table)  # type: ignore[no-untyped-call]
    return functional.embedding_bag(rows, table, mode="sum")
