"""Turns the search's integers into hypotheses."""

import itertools
from collections.abc import Iterable, Sequence

import torch

from ..alphabet.spelling import case_variant
from ..hypothesis import Hypothesis, Word
from ..hypothesis.timings import Alignment, Item
from .options import Options

_UNKNOWN = -2


def transcribe(
    options: Options,
    new_words: Sequence[Sequence[str]],
    items: Iterable[Item],
    outputs: Iterable[torch.Tensor],
) -> list[list[Hypothesis]]:
    """`outputs` are those of the operator ``decode_words``."""
    all_scores, all_exact, counts, all_fields, all_labels = (part.tolist() for part in outputs)
    next_count = iter(counts).__next__
    lexicon = options.lexicon
    listed = lexicon.words
    field = label = 0
    results = []
    rows = zip(items, all_scores, all_exact, itertools.cycle(new_words), strict=False)
    for item, scores, exact, new in rows:
        hypotheses = []
        for score in scores[: next_count()]:
            fields = all_fields[field : (field := field + 4 * next_count())]
            labels = all_labels[label : label + sum(fields[3::4])]
            alignment = Alignment(item, fields, labels)
            words = []
            for index, word_id in enumerate(fields[::4]):
                form, size = fields[4 * index + 1], fields[4 * index + 3]
                if word_id == _UNKNOWN:
                    text = item.alphabet._text(all_labels[label : label + size]).strip()
                    # Other tokens than its own, such as other subwords, may write a listed word.
                    word_id = lexicon._find_folded(*lexicon._fold_all([text]))
                    word = Word(
                        text, word_id, word_id is None and text not in new, alignment, index
                    )
                else:
                    is_listed = word_id < len(listed)
                    text = listed[word_id] if is_listed else new[word_id - len(listed)]
                    text = case_variant(text, form) if form else text
                    word = Word(text, word_id if is_listed else None, False, alignment, index)
                words.append(word)
                label += size
            if options.free_tokens:
                text = _punctuate(words, alignment, item)
            else:
                text = " ".join([word.text for word in words if word.text])
            hypotheses.append(Hypothesis(text, score, exact, words, (alignment,)))
        results.append(hypotheses)
    return results


def _punctuate(words: list[Word], alignment: Alignment, item: Item) -> str:
    """Adds to each word the free tokens that touch it, and returns the whole text."""
    columns: list[list[int]] = [[] for _ in range(len(words) + 1)]  # Of the gap before each word.
    gap = 0
    for column, _, _, word in alignment.rows:
        if word < 0:
            columns[gap].append(column)
        else:
            gap = word + 1
    gaps = [item.alphabet._text(between) for between in columns]
    if item.alphabet._subword_mark:  # A word's first piece writes the space before it.
        gaps[:-1] = [text + " " for text in gaps[:-1]]
    elif item.alphabet.separator is None:
        gaps[1:-1] = [text if " " in text else text + " " for text in gaps[1:-1]]
    text = gaps[0] + "".join(word.text + gap for word, gap in zip(words, gaps[1:], strict=True))
    for index, current in enumerate(words):
        # What stands between two words with no space belongs to the first.
        before = gaps[index].rpartition(" ")[2] if index == 0 or " " in gaps[index] else ""
        current.text = before + current.text + gaps[index + 1].partition(" ")[0]
    return " ".join(filter(None, text.split(" ")))
