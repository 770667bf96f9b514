"""A two-layer LSTM in the decoder's place, with as many parameters as the decoder has."""

import torch
from torch import Tensor, nn

from saga_core.nn.design import Architecture


def matched_width(size: Architecture) -> int:
    decoder = size.layers * (12 * size.width**2 + 13 * size.width)
    return min(
        range(4, 8 * size.layers * size.width),
        key=lambda h: abs(12 * h * h + (4 * size.width + 16) * h - decoder),
    )


class Lstm(nn.Module):
    def __init__(self, size: Architecture) -> None:
        super().__init__()
        self.output_width = matched_width(size)
        dropout = max(size.dropout, size.stochastic_depth)
        self.cells = nn.LSTM(size.width, self.output_width, 2, batch_first=True, dropout=dropout)
        self.norm = nn.LayerNorm(self.output_width)
        with torch.no_grad():  # forget gates that start open remember a whole career
            for name, bias in self.cells.named_parameters():
                if name.startswith("bias_ih"):
                    bias.chunk(4)[1].fill_(1.0)

    def forward(self, tokens: Tensor, lengths: Tensor | None = None) -> Tensor:
        # cuDNN would autocast to float16, whose gradients vanish without loss scaling.
        with torch.autocast(tokens.device.type, enabled=False):
            return self.norm(self.cells(tokens.float())[0])

    def prefill(
        self, tokens: Tensor, origin: Tensor, paths: int, steps: int
    ) -> tuple[Tensor, list[Tensor]]:
        """Each person's output at the origin, and a copy of the state for each path."""
        packed = nn.utils.rnn.pack_padded_sequence(tokens, origin.cpu() + 1, True, False)
        state = self.cells(packed)[1]
        return self.norm(state[0][-1]), [part.repeat_interleave(paths, dim=1) for part in state]

    def step(self, tokens: Tensor, state: list[Tensor]) -> Tensor:
        outputs, state[:] = self.cells(tokens.flatten(0, 1).contiguous()[:, None], tuple(state))
        return self.norm(outputs).view(*tokens.shape[:2], -1)
