"""One item's list, spelled. A stream's pickle holds it, so it outlasts the search's tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import torch

from ..._native import ops, tensor
from ...grammar.automaton import Edge
from ...grammar.slots import SlotFinder
from ...lexicon.build import Graph, Readings
from ...patterns.compile import Patterns, compile_patterns
from ..options import Options
from ..tables import Tables
from .phrases import NO_PHRASES, Phrases, as_unknown, find_phrases

FIRST_SHOWN = 4  # A reading's form from here on names a text of `Source.shown`.


@dataclass(frozen=True)
class Source:
    """All that the search and its results need of a list.

    Attributes:
        new_words: Their ids follow the lexicon's.
        shown: Texts that come back as they were given.
        replaced: In order: the ids of the words that score only as they do here.
        patterns: Their forms follow that of unknown words. `slots` has those, complemented.
    """

    is_candidates: bool = False
    spelled: tuple[Graph, Readings] | None = None
    new_words: Sequence[str] = ()
    shown: Sequence[str] = ()
    replaced: Sequence[int] = ()
    patterns: Patterns = ()
    slots: SlotFinder | None = None  # With a grammar.

    @cached_property
    def new_set(self) -> frozenset[str]:
        return frozenset(self.new_words)

    def stored(self) -> dict[str, Any]:
        names = "is_candidates", "new_words", "shown", "replaced", "patterns"
        stored = {name: getattr(self, name) for name in names}
        for part in self.spelled or ():
            stored |= part._asdict()
        return stored | {"slots": self.slots and self.slots.stored()}

    @classmethod
    def restored(cls, stored: dict[str, Any]) -> "Source":
        """A stream of an earlier release has only the graph, the readings and the new words."""
        own = dict(stored)
        if Graph._fields[0] in own:
            graph, readings = ([*map(own.pop, kind._fields)] for kind in (Graph, Readings))
            own["spelled"] = Graph(*graph), Readings(*readings)
        slots = own.pop("slots", None)
        return cls(**own, slots=slots and SlotFinder.restored(slots))


def compile_source(
    source: Source, options: Options, tables: Tables, phrases: Phrases | None = None
) -> list[torch.Tensor]:
    """The blobs of `Lists` in csrc/search/tables/lists.h."""
    network = ops.empty_network(tables.rules)
    if source.spelled:
        replaced, first = set(source.replaced), len(options.lexicon)
        # A new word that is discouraged must be no likelier to the model than an unknown one.
        known = ["" if i in replaced else word for i, word in enumerate(source.new_words, first)]
        (graph, readings), own = source.spelled, phrases or _phrases(source, options)
        network = tables.compile_network(graph, readings, known, *own)
    groups = [(each,) for each in source.patterns] if source.slots else [source.patterns]
    alphabet, is_one_word = options.alphabet, options.mode == "word"
    automata = [compile_patterns(group, alphabet, is_one_word) for group in groups if group]
    if source.slots is None:
        return [
            ops.compile_lists_head(tensor(source.replaced, np.int32), len(automata)),
            network,
            *automata,
        ]

    automaton, terms, bonus = source.slots.automaton, source.slots.terms, source.slots.bonus
    by_form = [automaton.terms[terms[FIRST_SHOWN + at]] for at in range(len(source.shown))]
    head, network = ops.compile_grammar(
        network,
        tensor(automaton.roots, np.int32),
        tensor(automaton.finals, np.float32),
        _rows(automaton.edges),
        _rows(automaton.calls),
        tensor([0] * FIRST_SHOWN + by_form, np.int32),
        tensor([automaton.terms[pattern] for pattern, _ in source.patterns], np.int32),
        bonus is not None,
        bonus or 0.0,
    )
    return [head, network, *automata]


def _phrases(source: Source, options: Options) -> Phrases:
    if source.is_candidates:
        return NO_PHRASES
    if source.slots is None:
        return find_phrases(options, source.new_words)
    # Only the n best must know that a grammar's word and an unknown one can be the same.
    texts = dict(enumerate(source.new_words, len(options.lexicon))) if options.nbest > 1 else {}
    return NO_PHRASES._replace(labels=as_unknown(options, texts))


def _rows(edges: Sequence[Edge]) -> torch.Tensor:
    """As `GrammarEdge`."""
    rows = np.empty((len(edges), 4), np.int32)
    if edges:
        *numbers, weights, _ = zip(*edges, strict=True)
        rows.T[:3], rows.T[3] = numbers, np.array(weights, np.float32).view(np.int32)
    return torch.from_numpy(rows)
