"""Turns the search's integers into hypotheses."""

from array import array
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import TypeAlias

import torch

from ..alphabet.alphabet import writer_of
from ..hypothesis import Hypothesis, Word
from ..hypothesis.build import Details, hypothesis_of
from ..hypothesis.hypothesis import transcribed, transcript_of
from ..hypothesis.timings import Item
from ..hypothesis.transcript import Names, Passage, Style, Transcript
from ..patterns.syntax import Expression
from .lists.source import FIRST_SHOWN, Source
from .options import Options

# In no list. The form is then the index of a pattern, or their number if it is
# unknown. The call's own patterns come after that.
_UNKNOWN = -2
_Ints: TypeAlias = "array[int]"


def transcribe(
    options: Options,
    source_of: Callable[[int], Source],
    item_at: Callable[[int], Item],
    outputs: Sequence[torch.Tensor],
) -> list[list[Hypothesis]]:
    """`outputs` are those of ``decode_words``. All but the text waits until it is read."""
    all_scores, all_exact, counts = (part.tolist() for part in outputs[:3])
    all_fields, all_labels = (array("i", part.numpy().tobytes()) for part in outputs[3:])
    next_count = iter(counts).__next__
    style = style_of(options)

    def details(
        position: int, source: Source, fields: _Ints, labels: _Ints, texts: list[str]
    ) -> Details:
        return item_at(position), fields, labels, names_of(options, source, fields, texts)

    is_visual = options.alphabet.order != "logical"
    field = label = 0
    results = []
    for position, (scores, exact) in enumerate(zip(all_scores, all_exact, strict=True)):
        hypotheses, source = [], source_of(position)
        for score in scores[: next_count()]:
            fields = all_fields[field : (field := field + 4 * next_count())]
            labels = all_labels[label : (label := label + sum(fields[3::4]))]
            texts = texts_of(options, source, fields, labels)
            own = partial(details, position, source, fields, labels, texts)
            hypotheses.append(hypothesis_of(texts, own, style, is_visual, score, exact))
        results.append(hypotheses)
    return results


def continued(
    options: Options,
    source: Source,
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
        source: The item's lists, as for `earlier`.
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
        head, text, first, previous, own_fields, own_labels = transcript_of(earlier).cut(kept - 1)
        passage = Passage(item, own_fields + fields, own_labels + labels, first, previous)
    texts = texts_of(options, source, passage.fields, passage.labels)
    names = names_of(options, source, passage.fields, texts)
    text = passage.write(text, names, style_of(options))
    return transcribed(Transcript(head, passage, text), score, exact)


def texts_of(options: Options, source: Source, fields: _Ints, labels: _Ints) -> list[str]:
    lexicon, word_ids, new = options.lexicon, fields[::4], source.new_words
    if _UNKNOWN not in word_ids and not new and not any(fields[1::4]):  # The usual case.
        listed = lexicon.words
        return [listed[word_id] for word_id in word_ids]
    texts, end = [], 0
    for at in range(0, len(fields), 4):
        word_id, form, start, end = fields[at], fields[at + 1], end, end + fields[at + 3]
        if word_id == _UNKNOWN:
            writer = writer_of(lexicon.alphabet)
            text = writer.text(labels[start:end])
            # A pattern may start or end with a space that parts no words.
            is_own = form != len(options.patterns) and not writer.has_marks
            texts.append(text if is_own else text.strip())
        elif form >= FIRST_SHOWN:
            texts.append(source.shown[form - FIRST_SHOWN])
        else:
            listed = lexicon.words
            text = listed[word_id] if word_id < len(listed) else new[word_id - len(listed)]
            texts.append(options.word_table.folding.case_variant(text, form) if form else text)
    return texts


def style_of(options: Options) -> Style:
    return Style(options.free_tokens, options.spaces, options.word_table.silences)


def names_of(options: Options, source: Source, fields: _Ints, texts: list[str]) -> Names:
    lexicon, word_ids, new = options.lexicon, fields[::4], source.new_words
    ids: list[int | None] = list(word_ids)
    unknown = [False] * len(ids)
    patterns: list[Expression | None] = [None] * len(ids)
    if _UNKNOWN not in word_ids and not new:
        return texts, ids, unknown, patterns
    num_listed = len(lexicon)
    for index, (word_id, form) in enumerate(zip(word_ids, fields[1::4], strict=True)):
        if word_id >= num_listed:
            ids[index] = None
        elif word_id == _UNKNOWN and form < len(options.patterns):
            ids[index], patterns[index] = None, options.patterns[form][0]
        elif word_id == _UNKNOWN and form > len(options.patterns):
            ids[index], patterns[index] = None, source.patterns[form - len(options.patterns) - 1][0]
        elif word_id == _UNKNOWN:
            # Other tokens than its own, such as other subwords, may write a listed word.
            table = options.word_table
            ids[index] = table.find_folded(*table.fold_all([texts[index]]))
            unknown[index] = ids[index] is None and texts[index] not in source.new_set
    return texts, ids, unknown, patterns
