"""Finds the ids of many words at once, several times faster than a dict is built and asked."""

from collections.abc import Sequence

import numpy as np
import torch
from numpy.typing import NDArray

from .._native import ops

ABSENT = -1


def byte_tensor(data: bytes) -> torch.Tensor:
    return torch.from_numpy(np.frombuffer(bytearray(data), np.uint8))


def as_lines(words: Sequence[str]) -> str:
    """A word with a line break is in no model, and nor is the empty word that stands for it."""
    lines = "\n".join(words)
    if lines.count("\n") < len(words):
        return lines
    return "\n".join("" if "\n" in word else word for word in words)


class WordIndex:
    """The word on line `i` has `ids[i]`. One that is on several lines has the lowest of them."""

    def __init__(self, lines: bytes, ids: NDArray[np.integer]) -> None:
        self.lines = byte_tensor(lines)
        self.cells = ops.index_words(self.lines, torch.from_numpy(ids.astype(np.int32)))

    def find(self, lines: str, count: int) -> NDArray[np.int32]:
        """The id of each of `count` lines, or `ABSENT`."""
        asked = byte_tensor(lines.encode(errors="surrogatepass"))
        return ops.find_words(self.lines, self.cells, asked, count).numpy()
