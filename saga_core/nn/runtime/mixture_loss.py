"""The mixture head's loss and its gradient in one loop, for training on a CPU."""

import math
from typing import Any

import numpy as np
import torch
from numpy import float32
from torch import Tensor

from saga_core.nn.runtime.compiled import compiled
from saga_core.support.arrays import Bools, Floats

MIN_SD = 0.02  # it keeps a heap of equal values from earning an unbounded likelihood
MAX_SD = 1.5
# Zeros decide most of a score on logs but little of the likelihood. The two parts have separate
# outputs, so a weight moves the network's effort and leaves both unbiased.
ZERO_WEIGHT = 2.0


@compiled
def _sigmoid(logit: float32) -> float32:
    return float32(1) / (float32(1) + math.exp(min(-logit, float32(60))))


@compiled
def _with_slopes(outputs: Floats, values: Floats, positive: Bools) -> tuple[Floats, Floats]:
    """For [outcomes, outputs], each loss, and its slope in each output."""
    count = outputs.shape[1] // 3
    losses, slopes = np.empty_like(values), np.zeros_like(outputs)
    opened, sds, errors, priors, joints = np.empty((5, count), float32)
    for row in range(len(values)):
        sign = float32(1 if positive[row] else -1)
        wrong = sign * outputs[row, 0]  # the log odds against what happened
        losses[row] = ZERO_WEIGHT * (max(wrong, 0) + math.log1p(math.exp(-abs(wrong))))
        slopes[row, 0] = ZERO_WEIGHT * sign * _sigmoid(wrong)
        if not positive[row]:
            continue
        top_prior = top_joint = float32(-1e30)
        for component in range(count):
            opened[component] = _sigmoid(outputs[row, 1 + 2 * count + component])
            sds[component] = MIN_SD + MAX_SD * opened[component]
            errors[component] = (values[row] - outputs[row, 1 + count + component]) / sds[component]
            joints[component] = outputs[row, 1 + component] - errors[component] ** 2 / 2
            top_prior, top_joint = (
                max(top_prior, outputs[row, 1 + component]),
                max(top_joint, joints[component]),
            )
        all_priors = all_joints = float32(0)
        for component in range(count):
            priors[component] = math.exp(outputs[row, 1 + component] - top_prior)
            joints[component] = math.exp(joints[component] - top_joint) / sds[component]
            all_priors, all_joints = all_priors + priors[component], all_joints + joints[component]
        normalizer = math.log(math.sqrt(2 * math.pi) * all_priors / all_joints)
        losses[row] += top_prior - top_joint + normalizer
        for component in range(count):
            posterior = joints[component] / all_joints
            of_sd = posterior * (1 - errors[component] ** 2) / sds[component]
            slopes[row, 1 + component] = priors[component] / all_priors - posterior
            slopes[row, 1 + count + component] = -posterior * errors[component] / sds[component]
            slopes[row, 1 + 2 * count + component] = (
                of_sd * MAX_SD * opened[component] * (1 - opened[component])
            )
    return losses, slopes


class _Loss(torch.autograd.Function):
    @staticmethod
    def forward(saved: Any, outputs: Tensor, value: Tensor, positive: Tensor) -> Tensor:
        shape = outputs.shape[:-1]
        losses, slopes = _with_slopes(
            np.ascontiguousarray(outputs.detach()).reshape(-1, outputs.shape[-1]),
            *(tensor.expand(shape).numpy().flatten() for tensor in (value, positive)),
        )
        saved.slopes = torch.from_numpy(slopes.reshape(outputs.shape))
        return torch.from_numpy(losses.reshape(shape))

    @staticmethod
    def backward(saved: Any, *gradients: Tensor) -> tuple[Tensor, None, None]:
        return saved.slopes * gradients[0][..., None], None, None


def compiled_loss(outputs: Tensor, value: Tensor, positive: Tensor) -> Tensor:
    return _Loss.apply(outputs, value, positive)  # type: ignore[no-untyped-call]
