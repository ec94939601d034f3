"""What a compiled lexicon consists of, and its layout in a file.

Version 1. The metadata has ``alphabet`` (``tokens``, ``blank``, ``separator``), ``graph``,
``case_variants``, and ``by_letters``, which is false if the spellings came from the user. Nodes are
in reverse topological order: the sink is 0 and the root is last. A reading is one spelling of one
word. The arrays, whose types are in `_ARRAYS`:

- labels, by node: its column, and -1 for the root and the sink.
- arc_offsets, by node and one more: node x owns the arcs from arc_offsets[x] up to the next.
- arc_targets, by arc: a lower node. They are sorted by label, with an arc to the sink last.
- arc_increments, by arc: along a path they add up to its PPH.
- arc_weights, by arc: they add up to the highest weight of the path's readings.
- pphs, by reading: its path. Every path has a reading.
- word_ids, by reading: its word, in rising order.
- forms, by reading: 0 as listed, 1 Capitalised, 2 UPPER CASE.
- weights, by reading: its log weight.
- words: the words in UTF-8, joined by line feeds.

Version 2 has the same arrays, and the form 3 for upper case with ẞ. If ``composed`` is true, all
the paths that write one text add up to one PPH, and a node's arcs are sorted by increment and not
by label. ``silences`` lists the columns of silence and noise. ``case_by_language`` is true if the
words were folded by their language's rules, and ``alphabet`` may have ``language`` and ``order``.

Version 3 gives the form 3 a meaning in a word without ẞ: each of its parts is capitalised.
"""

import dataclasses
from typing import NamedTuple

import numpy as np
import torch

from .._files.envelope import Arrays, Metadata
from .._native import ops
from ..alphabet import Alphabet
from ..alphabet.alphabet import script_of
from ..alphabet.letter_case import PLAIN, has_greek
from ..alphabet.spelling import Speller, speller_for
from .build import GRAPH_KINDS, MAX_WEIGHT, Graph, Readings

KIND = "lexicon"
VERSION = 3

_GRAPH = {
    "labels": np.int32,
    "arc_offsets": np.int32,
    "arc_targets": np.int32,
    "arc_increments": np.int32,
    "arc_weights": np.float32,
}
_READINGS = {"pphs": np.int32, "word_ids": np.int32, "forms": np.int32, "weights": np.float32}
_ARRAYS = {**_GRAPH, **_READINGS, "words": np.uint8}


class Compiled(NamedTuple):
    alphabet: Alphabet
    graph: str
    by_letters: bool  # Whether words are folded and spelled by the alphabet's own rules.
    case_variants: bool
    text: bytes  # The words in UTF-8, joined by line feeds.
    tensors: Graph
    readings: Readings
    composed: bool = False  # Whether all the paths that write one text have one PPH.
    case_by_language: bool = True  # The first release had Python's rules for every language.
    silences: tuple[int, ...] = ()  # Columns that may stand around words, and write nothing.

    @property
    def version(self) -> int:
        """The oldest that can hold it, so that earlier releases open what they can."""
        if self._has_names():
            return 3
        if self.composed or self.silences:
            return 2
        folding, text = self.speller.folding, self.text.decode(errors="surrogatepass")
        has_rules = folding.case.language or folding.has_capital_sharp_s or has_greek(text)
        return 2 if script_of(self.alphabet) or (self.case_by_language and has_rules) else 1

    def _has_names(self) -> bool:
        """Whether a reading has the last case variant for another reason than ẞ."""
        word_ids = self.readings.word_ids.numpy()[self.readings.forms.numpy() == 3].tolist()
        if not (word_ids and self.speller.folding.has_capital_sharp_s):
            return bool(word_ids)
        words = self.text.split(b"\n")
        return any("ß".encode() not in words[word_id] for word_id in word_ids)

    @property
    def speller(self) -> Speller:
        """Has the rules under which the words were folded and their case variants made."""
        if self.case_by_language:
            return speller_for(self.alphabet)
        return speller_for(dataclasses.replace(self.alphabet, language=PLAIN))


def pack(compiled: Compiled) -> tuple[Arrays, Metadata]:
    arrays = [tensor.numpy() for tensor in (*compiled.tensors, *compiled.readings)]
    arrays.append(np.frombuffer(compiled.text, np.uint8))
    return dict(zip(_ARRAYS, arrays, strict=True)), {
        "alphabet": compiled.alphabet.__getstate__(),
        "graph": compiled.graph,
        "by_letters": compiled.by_letters,
        "case_variants": compiled.case_variants,
        "case_by_language": compiled.case_by_language,
        "composed": compiled.composed,
        "silences": list(compiled.silences),
    }


def unpack(arrays: Arrays, metadata: Metadata, *, name: str) -> Compiled:
    """Checks everything that the search relies on to stay in bounds."""
    try:
        compiled = _assemble(arrays, metadata)
        _check(compiled)
    except KeyError as error:
        raise ValueError(f"{name} is not a valid lexicon: it lacks {error}") from None
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} is not a valid lexicon: {error}") from None
    return compiled


def _assemble(arrays: Arrays, metadata: Metadata) -> Compiled:
    for name, dtype in _ARRAYS.items():
        array = arrays[name]
        _require(array.dtype == dtype and array.ndim == 1, f"{name} has the wrong type or shape")
    return Compiled(
        Alphabet(**metadata["alphabet"]),
        metadata["graph"],
        bool(metadata["by_letters"]),
        bool(metadata["case_variants"]),
        arrays["words"].tobytes(),
        Graph(**{name: torch.from_numpy(arrays[name]) for name in _GRAPH}),
        Readings(**{name: torch.from_numpy(arrays[name]) for name in _READINGS}),
        composed=bool(metadata.get("composed")),
        case_by_language=bool(metadata.get("case_by_language")),
        silences=tuple(metadata.get("silences", ())),
    )


def _check(compiled: Compiled) -> None:
    _require(compiled.graph in GRAPH_KINDS, "its kind of graph is unknown")
    num_paths = ops.check_graph(*compiled.tensors, len(compiled.alphabet), compiled.composed)
    _require(compiled.alphabet.blank not in compiled.tensors.labels.numpy(), "a node is the blank")
    for column in compiled.silences:
        is_token = type(column) is int and 0 <= column < len(compiled.alphabet)
        _require(is_token and column != compiled.alphabet.blank, "a silence is out of range")

    pphs, word_ids, forms, weights = (tensor.numpy() for tensor in compiled.readings)
    _require(len(pphs) == len(word_ids) == len(forms) == len(weights), "its readings are ragged")
    _require(len(pphs) >= num_paths, "a path has no word")
    _require(pphs.min() >= 0 and pphs.max() < num_paths, "a PPH is out of range")
    _require(np.bincount(pphs, minlength=num_paths).all(), "a path has no word")
    _require(forms.min() >= 0 and forms.max() <= 3, "a letter case is out of range")
    _require((np.abs(weights) <= MAX_WEIGHT).all(), "a weight is out of range")
    # An arc holds the difference of two words' weights. Larger ones could add up to infinity.
    arc_weights = compiled.tensors.arc_weights.numpy()
    _require((np.abs(arc_weights) <= 3 * MAX_WEIGHT).all(), "a weight is out of range")

    last_id = compiled.text.decode(errors="surrogatepass").count("\n")
    steps = np.diff(word_ids.astype(np.int64))
    _require(
        word_ids[0] == 0 and word_ids[-1] == last_id and ((steps == 0) | (steps == 1)).all(),
        "its word ids do not run through its words",
    )


def _require(condition: object, problem: str) -> None:
    if not condition:
        raise ValueError(problem)
