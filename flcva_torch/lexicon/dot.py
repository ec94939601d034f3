"""Draws a lexicon for Graphviz, as the paper's Figure 2 does."""

import html
from collections.abc import Sequence

from .storage import Compiled

MAX_NODES = 2000
_MAX_WORDS = 30


def to_dot(compiled: Compiled, words: Sequence[str]) -> str:
    if len(compiled.tensors[0]) > MAX_NODES:
        raise ValueError(
            f"the graph has {len(compiled.tensors[0]):,} nodes, and only {MAX_NODES:,} can be "
            "drawn. Build a Lexicon of a few of its words."
        )
    labels, offsets, targets, increments, weights = (t.tolist() for t in compiled.tensors)
    lines = [
        "rankdir=LR",
        f"label=<{_caption(compiled, words)}>",
        "node [shape=circle, margin=0.02]",
        "edge [fontsize=11, arrowsize=0.7]",
    ]
    suffix_counts: list[int] = []
    for node, label in enumerate(labels):
        arcs = range(offsets[node], offsets[node + 1])
        ends = (increments[arc] + suffix_counts[targets[arc]] for arc in arcs)
        suffix_counts.append(max(ends, default=1))
        if label >= 0:
            name = _escaped(compiled.alphabet.tokens[label].replace(" ", "␣")) or "ε"
        else:
            name = "<i>root</i>" if node else "<i>sink</i>"
        lines.append(f"{node} [label=<{name}<sup>{node}</sup><sub>{suffix_counts[node]}</sub>>]")
        for arc in arcs:
            weight = f" / {weights[arc]:.3g}" if weights[arc] else ""
            lines.append(f'{node} -> {targets[arc]} [label="{increments[arc]}{weight}"]')
    return "digraph lexicon {\n" + "".join(f"  {line};\n" for line in lines) + "}\n"


def _caption(compiled: Compiled, words: Sequence[str]) -> str:
    pphs, word_ids, forms, _ = compiled.readings
    first = pphs.argsort(stable=True)[:_MAX_WORDS]
    rows = zip(*(column[first].tolist() for column in (pphs, word_ids, forms)), strict=True)
    case_variant = compiled.speller.folding.case_variant
    entries = [f"{_escaped(case_variant(words[word], form))} = {pph}" for pph, word, form in rows]
    return "PPH: " + ", ".join(entries + ["…"] * (len(pphs) > _MAX_WORDS))


def _escaped(text: str) -> str:
    shown = "".join(c if c.isprintable() else f"U+{ord(c):04X}" for c in text)
    return html.escape(shown).replace("\\", "\\\\").replace("]", "&#93;")
