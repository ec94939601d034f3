"""A model's layout in a saved file or a pickle (see docs/formats.md)."""

import numpy as np
import torch

from .._files.envelope import Arrays
from .._native import ops
from .arpa import SPECIAL_WORDS
from .kenlm import reopen_probing
from .model import Model

KIND = "ngram"
VERSION = 2
_HIGHEST_ORDER_OF_VERSION_1 = 6
_AUTOMATON_ARRAYS = {"table": (np.int32, 1), "words": (np.uint8, 1)}
_PROBING_ARRAYS = {"probing": (np.uint8, 1)}


def version_of(model: Model) -> int:
    """The lowest that holds this model."""
    return 2 if model.is_probing or model.order > _HIGHEST_ORDER_OF_VERSION_1 else 1


def pack(model: Model) -> Arrays:
    if model.is_probing:
        return {"probing": model.table.numpy()}
    words = np.frombuffer("\n".join(model.words).encode(), np.uint8)
    return {"table": model.table.numpy(), "words": words}


def unpack(arrays: Arrays, name: str) -> Model:
    """Validates the arrays, because a right checksum does not show that `pack` made them."""
    layout = {key: (array.dtype, array.ndim) for key, array in arrays.items()}
    try:
        if layout == _AUTOMATON_ARRAYS:
            return Model(*_checked_automaton(arrays))
        if layout == _PROBING_ARRAYS:
            return Model(*reopen_probing(_as_tensor(arrays["probing"])))
        raise ValueError("it has the wrong arrays")
    except ValueError as error:
        raise ValueError(f"{name} was altered: {error}. Save it again.") from None


def _as_tensor(array: np.ndarray) -> torch.Tensor:
    return torch.from_numpy(np.require(array, requirements=["ALIGNED", "WRITEABLE"]))


def _checked_automaton(arrays: Arrays) -> tuple[torch.Tensor, tuple[str, ...]]:
    words = tuple(arrays["words"].tobytes().decode().split("\n"))
    if len({"", *SPECIAL_WORDS, *words}) != 1 + len(SPECIAL_WORDS) + len(words):
        raise ValueError("a word is empty or repeated")
    table = _as_tensor(arrays["table"])
    if ops.check_ngram(table) != len(SPECIAL_WORDS) + len(words):
        raise ValueError("its words do not fit its table")
    return table, words
