"""A network's weights as safetensors."""

from pathlib import Path

from safetensors import SafetensorError
from safetensors.torch import load, save
from torch import nn

from saga_core.support.storage import FORMAT_KEY, FORMAT_VERSION, damaged


def save_weights(network: nn.Module, path: Path) -> None:
    tensors = {name: tensor.cpu().contiguous() for name, tensor in network.state_dict().items()}
    path.write_bytes(save(tensors, metadata={FORMAT_KEY: str(FORMAT_VERSION)}))


def load_weights(network: nn.Module, path: Path) -> None:
    try:
        network.load_state_dict(load(path.read_bytes()))
    except (FileNotFoundError, SafetensorError):
        raise damaged(path) from None
