"""The base class of a callback, for whichever Lightning packages are installed."""

import contextlib
import importlib
from typing import TYPE_CHECKING


def _callback_classes() -> list[type]:
    """Lightning comes as two packages, and each one's trainer expects its own base class."""
    classes = []
    for package in ("lightning.pytorch", "pytorch_lightning"):
        with contextlib.suppress(ModuleNotFoundError):
            classes.append(importlib.import_module(package).Callback)
    if not classes:
        raise ModuleNotFoundError("flcva_torch.lightning needs Lightning: pip install lightning")
    return classes


if TYPE_CHECKING:
    from lightning.pytorch import Callback as Callback
else:

    class Callback(*_callback_classes()):
        pass
