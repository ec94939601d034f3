"""ARPA files, as the peers need them."""

import gzip
import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

UNKNOWN = -6.6  # In log10. Without this 1-gram, KenLM all but rules out unknown words.


def with_unknown(source: Path, folder: Path) -> Path:
    """A plain copy of an ARPA file, with a 1-gram for <unk> if it has none."""
    content = source.read_bytes()
    if content.startswith(b"\x1f\x8b"):
        content = gzip.decompress(content)
    if not re.search(rb"\s<(unk|UNK)>\s", content):
        count = re.search(rb"ngram\s+1\s*=\s*(\d+)", content)
        content = content.replace(count[0], b"ngram 1=%d" % (int(count[1]) + 1), 1)
        content = content.replace(b"\\1-grams:", b"\\1-grams:\n%g\t<unk>" % UNKNOWN, 1)
    path = folder / "model.arpa"
    path.write_bytes(content)
    return path


class BackoffModel:
    """A plain ARPA file as arrays, indexed by n-gram. Costs are negative natural logs.

    N-gram 0 is the empty one. The others are sorted by their history, and then by their last word.
    As KenLM does, it requires that each n-gram's history is listed too.
    """

    def __init__(self, path: Path) -> None:
        self.ids: dict[str, int] = {}
        self.history = self.word = self.suffix = np.zeros(1, np.int64)
        self.cost = self.backoff = np.zeros(1)
        self._keys = np.array([-1])
        text = path.read_text("utf-8").partition("\\end\\")[0]
        sections = re.split(r"\\\d+-grams:", text)[1:]
        for order, section in enumerate(sections, 1):
            self._add(order, section, is_highest=order == len(sections))

    @property
    def words(self) -> list[str]:
        return [word for word in self.ids if word.lower() not in ("<s>", "</s>", "<unk>")]

    def _add(self, order: int, section: str, is_highest: bool) -> None:
        ids, logs, backoffs = [], [], []
        for fields in filter(None, map(str.split, section.split("\n"))):
            if order == 1:
                self.ids.setdefault(fields[1], len(self.ids))
            logs.append(float(fields[0]))
            ids += map(self.ids.__getitem__, fields[1 : order + 1])
            backoffs.append(float(fields[-1]) if len(fields) > order + 1 and not is_highest else 0)
        *earlier, word = np.array(ids, np.int64).reshape(-1, order).T
        history = np.zeros_like(word)
        for each in earlier:
            history = self.find(history, each)
        suffix = self.follow(self.suffix[history], word)[0] if earlier else history
        keys, first = np.unique(history * len(self.ids) + word, return_index=True)
        cost, backoff = -math.log(10) * np.array([logs, backoffs])
        self._keys = np.append(self._keys, keys)
        self.history = np.append(self.history, history[first])
        self.word = np.append(self.word, word[first])
        self.suffix = np.append(self.suffix, suffix[first])  # The longest that is listed.
        self.cost = np.append(self.cost, cost[first])
        self.backoff = np.append(self.backoff, backoff[first])

    def find(self, histories: np.ndarray | int, words: np.ndarray | int) -> np.ndarray:
        """The n-gram of each history and word, or 0 if it is not listed."""
        keys = histories * len(self.ids) + words
        found = self._keys.searchsorted(keys, "right") - 1
        return np.where(self._keys[found] == keys, found, 0)

    def follow(self, histories: np.ndarray, words: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The n-gram that scores each word after its history, and the cost with the back-offs."""
        found, costs = self.find(histories, words), np.zeros(len(words))
        while not found.all():
            costs += np.where(found, 0, self.backoff[histories])
            histories = np.where(found, histories, self.suffix[histories])
            found = self.find(histories, words)
        return found, costs + self.cost[found]

    def cheapest(self, words: Sequence[str]) -> float:
        """A sentence's cost where backing off is allowed even before a listed n-gram.

        That is so in a graph with epsilon arcs, and the cost may be below the model's own.
        """
        costs = {int(self.find(0, self.ids["<s>"])): 0.0}
        for word in (*words, "</s>"):
            reached: dict[int, float] = {}
            for history, cost in costs.items():
                while True:
                    if found := int(self.find(history, self.ids[word])):
                        reached[found] = min(reached.get(found, math.inf), cost + self.cost[found])
                    if not history:
                        break
                    history, cost = self.suffix[history], cost + self.backoff[history]
            costs = reached
        return min(costs.values())
