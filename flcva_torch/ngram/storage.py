"""A model's layout in a saved file or a pickle.

Version 1 holds an automaton of order up to 6. Version 2 also holds one of order up to 10, or a
probing model. That is one array, ``probing``: KenLM's file, whose bytes 76 to 79 are padding and
are ignored. An automaton is ``words``, in UTF-8 and joined by line feeds, and ``table``. Word ids
0, 1 and 2 are <unk>, <s> and </s>, and those words follow from 3.

A state is a history that begins a longer n-gram or has a back-off weight. State 0, the root, is the
empty history. To read a word, follow the state's arc for it. If there is none, add the back-off
weight and try the back-off state. The root has an arc for every word, and its arc for <s> leads to
the state where sentences start. With S states and A arcs, the table has these parts in turn. A
float is stored as its 32 bits, and is a natural log.

- 5 for the header: the order, the number of word ids, S, A, and a float that ``score`` adds for
  each <unk> to undo the median word that stands in for it.
- S + 1 arc offsets: the first arc of each state, and then A.
- S back-off states: that of the longest proper suffix, which has a lower number. 0 for the root.
- S back-off weights, as floats. 0 for the root.
- A word ids, rising within a state.
- A log probabilities, as floats.
- A targets: the state of the longest suffix of the history with the word added. 0 after </s>.

Loading checks every index, the sort order, the length of each chain of back-offs, that the targets
agree with the back-off states, and that every float is finite and in range. So no file can make the
library read out of bounds or loop.
"""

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
