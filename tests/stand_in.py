"""A stand-in for a GPU on Sionna 2.x: the CPU under another name, with a card's rules for the host.

Build grids, channel models, layers and links within the context, so that they are on the card.
"""

from contextlib import contextmanager
from unittest import mock

import torch
from frameworks import keras, phy
from torch.overrides import TorchFunctionMode
from torch.utils._pytree import tree_leaves

CARD = "cpu:0"
"""PyTorch takes this name for the CPU, but tells it from "cpu"."""
_READS = {"item", "tolist", "__bool__", "__int__", "__index__", "__float__", "__complex__"}
_MAY_MIX = {"__getitem__", "__setitem__", "copy_", "to", "_has_compatible_shallow_copy_type"}


def _tensors(values):
    return [each for each in tree_leaves(values) if isinstance(each, torch.Tensor)]


def _on_card(tensor):
    return not getattr(tensor, "_on_host", False)


def _named_device(name, args, kwargs):
    """The device that a call asks for, if any."""
    if name == "cpu":
        return "cpu"
    for each in args[1:2] if name == "to" else ():
        if isinstance(each, torch.Tensor):
            return CARD if _on_card(each) else "cpu"
        if isinstance(each, str | torch.device):
            return each
    return kwargs.get("device")


def _real(argument):
    is_card = isinstance(argument, str | torch.device) and str(argument) == CARD
    return "cpu" if is_card else argument


class _Card(TorchFunctionMode):
    def __init__(self):
        super().__init__()
        self.copies = []

    def __torch_function__(self, function, types, args=(), kwargs=None):
        kwargs, name = kwargs or {}, function.__name__
        if function is torch.device:
            return function(*args, **kwargs)
        if name == "__get__":
            name = function.__self__.__name__
        inputs = _tensors((args, kwargs))
        on_card = [each for each in inputs if _on_card(each)]
        if on_card and name in ("device", "is_cpu") and args[0].is_cpu:
            return torch.device(CARD) if name == "device" else False
        if on_card and name in ("numpy", "__array__") and not kwargs.get("force"):
            raise TypeError("can't convert a tensor on the card to NumPy; use Tensor.cpu() first")
        if on_card and name not in _MAY_MIX and any(x.ndim and not _on_card(x) for x in inputs):
            raise RuntimeError(f"{name} got tensors both on the card and on the host")

        result = function(*map(_real, args), **{key: _real(each) for key, each in kwargs.items()})
        device = _named_device(name, args, kwargs)
        stays = bool(on_card) if device is None else str(device) != "cpu"
        if on_card and (name in _READS or name == "numpy" or not stays):
            self.copies.append(on_card[0].numel() * on_card[0].element_size())
        if inputs and result is inputs[0]:
            if device is None or stays == _on_card(result):
                return result
            result = result.clone()
        for each in _tensors(result):
            each._on_host = not stays
        return result


@contextmanager
def tensors_on_a_card():
    """Yields a list, which gets the bytes of each copy to the host.

    The card is the default device of Sionna and Keras. NumPy cannot read a tensor on it, and no
    operation takes such a tensor together with one on the host.
    """
    config, devices = phy.config, property(lambda _: ["cpu", CARD])
    with (
        mock.patch.object(type(config), "available_devices", devices),
        mock.patch.object(config, "_device", CARD),
        mock.patch.dict(config._torch_rngs, {CARD: config.torch_rng("cpu").clone_state()}),
        mock.patch(f"{keras.src.backend.device_scope.__module__}.DEFAULT_DEVICE", CARD),
        _Card() as card,
    ):
        yield card.copies
