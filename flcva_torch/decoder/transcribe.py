"""Turns the search's integers into hypotheses."""

import itertools
from array import array
from collections.abc import Iterable, Sequence

import torch

from ..hypothesis import Hypothesis, Word
from ..hypothesis.timings import Item
from ..hypothesis.transcript import Names, Passage, Transcript
from ..patterns.syntax import Expression
from .options import Options

_UNKNOWN = -2


def transcribe(
    options: Options,
    new_words: Sequence[Sequence[str]],
    items: Iterable[Item],
    outputs: Sequence[torch.Tensor],
) -> list[list[Hypothesis]]:
    """`outputs` are those of the operator ``decode_words``."""
    all_scores, all_exact, counts = (part.tolist() for part in outputs[:3])
    all_fields, all_labels = (array("i", part.numpy().tobytes()) for part in outputs[3:])
    next_count = iter(counts).__next__
    free_tokens = bool(options.free_tokens)
    field = label = 0
    results = []
    rows = zip(items, all_scores, all_exact, itertools.cycle(new_words), strict=False)
    for item, scores, exact, new in rows:
        hypotheses = []
        for score in scores[: next_count()]:
            fields = all_fields[field : (field := field + 4 * next_count())]
            labels = all_labels[label : (label := label + sum(fields[3::4]))]
            passage = Passage(item, fields, labels, 0, -1)
            text = passage.write("", _names(options, new, passage), free_tokens)
            hypotheses.append(Hypothesis._of(Transcript([], passage, text), score, exact))
        results.append(hypotheses)
    return results


def continued(
    options: Options,
    new: Sequence[str],
    item: Item,
    earlier: Hypothesis | None,
    kept: int,
    fields: Iterable[int],
    labels: Iterable[int],
    score: float,
    exact: bool,
) -> Hypothesis:
    """The hypothesis that has the first `kept` words of `earlier`, and then some more.

    It equals in every field the one that `transcribe` makes of all those words. The last kept word
    is made again, since its confidence and its free tokens depend on what follows. The others are
    shared, so their number costs only the copying of the text and of a list. The result does not
    keep `earlier` alive, and `earlier` stays as it is.

    Args:
        options: As for `earlier`.
        new: The item's hotwords that are not listed, as for `earlier`.
        item: All the frames so far. Those that `earlier` had are the same, though they may have
            moved to a larger tensor. Rows past ``item.length`` are never read.
        earlier: From this function or `transcribe`, not a copy or a pickle. What a user did to its
            `text` or its list of words does not matter. It may be None if `kept` is 0.
        kept: From 0 to all of its words. These keep their labels and their end frames.
        fields: Four for each further word, as ``decode_words`` gives them: id, form, end frame
            counted from the item's start, and number of labels.
        labels: Of the further words, end to end.
        score: Of the whole hypothesis.
        exact: Of the whole hypothesis.
    """
    fields, labels = array("i", fields), array("i", labels)
    head: list[Word]
    if earlier is None or kept == 0:
        head, text, passage = [], "", Passage(item, fields, labels, 0, -1)
    else:
        head, text, first, previous, own_fields, own_labels = earlier._transcript.cut(kept - 1)
        passage = Passage(item, own_fields + fields, own_labels + labels, first, previous)
    text = passage.write(text, _names(options, new, passage), bool(options.free_tokens))
    return Hypothesis._of(Transcript(head, passage, text), score, exact)


def _names(options: Options, new: Sequence[str], passage: Passage) -> Names:
    lexicon, fields = options.lexicon, passage.fields
    case_variant = lexicon._speller.folding.case_variant
    listed, alphabet = lexicon.words, passage.item.alphabet
    word_ids = fields[::4].tolist()
    unknown = [False] * len(word_ids)
    patterns: list[Expression | None] = [None] * len(word_ids)
    if _UNKNOWN not in word_ids and not new and not any(fields[1::4]):  # The usual case.
        return [listed[word_id] for word_id in word_ids], word_ids, unknown, patterns
    ids: list[int | None] = list(word_ids)
    texts = []
    start = 0
    for index, word_id in enumerate(word_ids):
        form, end = fields[4 * index + 1], start + fields[4 * index + 3]
        if word_id >= len(listed):
            text, ids[index] = case_variant(new[word_id - len(listed)], form), None
        elif word_id != _UNKNOWN:
            text = case_variant(listed[word_id], form)
        elif form < len(options.patterns):
            text = alphabet._text(passage.labels[start:end])
            text = text.removeprefix(" ") if alphabet._subword_mark else text
            ids[index], patterns[index] = None, options.patterns[form][0]
        else:
            text = alphabet._text(passage.labels[start:end]).strip()
            # Other tokens than its own, such as other subwords, may write a listed word.
            ids[index] = lexicon._find_folded(*lexicon._fold_all([text]))
            unknown[index] = ids[index] is None and text not in new
        texts.append(text)
        start = end
    return texts, ids, unknown, patterns
