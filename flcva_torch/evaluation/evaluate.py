"""Measures a decoder on items whose texts are known."""

import re
from collections import Counter
from collections.abc import Sequence

from tqdm.auto import tqdm

from .._arguments import instance
from ..decoder import LexiconDecoder
from .batches import Batches, each_checked
from .edits import aligned
from .error_rates import ErrorCounter, summed
from .greedy import greedy_texts
from .normalise import Normalize
from .report import ItemErrors, Report
from .scoring import Scored, scored


def evaluate(
    decoder: LexiconDecoder,
    batches: Batches,
    *,
    normalize: Normalize | None = None,
    progress: bool = True,
) -> Report:
    """Decodes the batches, and reports the errors beside those of greedy decoding.

    Args:
        decoder: Any.
        batches: As for `tune`. A dict may add ``ids``, one for each item. Else items are numbered.
        normalize: Maps a text to the form in which it is compared, such as ``str.lower``.
        progress: Show a progress bar.

    >>> import torch
    >>> from flcva_torch import Alphabet, Lexicon
    >>> decoder = LexiconDecoder(Lexicon(["a", "b"], Alphabet("-|ab", separator="|")))
    >>> logits = 9 * torch.eye(4)[None, [2, 1, 3]]
    >>> report = evaluate(decoder, [(logits, None, ["a a"])], progress=False)
    >>> report.wer, report.confusions
    (0.5, Counter({('a', 'b'): 1}))
    """
    instance("decoder", decoder, LexiconDecoder)
    counter, items = ErrorCounter(decoder, normalize), []
    with tqdm(desc="Evaluating", unit=" items", disable=not progress, leave=False) as bar:
        for batch in each_checked(decoder, batches):
            greedy = greedy_texts(decoder, batch.log_probs, batch.lengths)
            items += scored(decoder, counter, batch, greedy)
            bar.update(len(batch.targets))
    return report_of(decoder, counter, items)


def report_of(decoder: LexiconDecoder, counter: ErrorCounter, items: Sequence[Scored]) -> Report:
    if not items:
        raise ValueError("nothing to evaluate: the batches hold no item. Was a generator used up?")
    total = summed(item.counts for item in items)
    if not total.words:
        raise ValueError("the references have no words, so there is no error rate")
    rates = counter.rates(total)
    edits: Counter[tuple[str | None, str | None]] = Counter()
    spoken: Counter[str] = Counter()
    for item in items:
        said, read = counter.word_pair(item.reference, item.hypothesis)
        spoken.update(said)
        pairs = (
            (None if i is None else said[i], None if j is None else read[j])
            for i, j in aligned(said, read)
        )
        edits.update(pair for pair in pairs if pair[0] != pair[1])
    rows = [_row(number, item, rates) for number, item in enumerate(items)]
    return Report(rates, rows, edits, _unlisted_share(decoder, counter, spoken))


def _row(number: int, item: Scored, rates: dict[str, float]) -> ItemErrors:
    counts = item.counts
    return ItemErrors(
        number if item.id is None else item.id,
        item.reference,
        item.hypothesis,
        item.greedy if "greedy_cer" in rates else None,
        counts.words,
        counts.word_errors,
        counts.characters,
        counts.character_errors,
        counts.greedy_word_errors if "greedy_wer" in rates else None,
        item.exact,
    )


def _unlisted_share(
    decoder: LexiconDecoder, counter: ErrorCounter, spoken: Counter[str]
) -> float | None:
    """A word is listed if all that stands between its free tokens is, or matches a pattern."""
    if decoder.lexicon is None:
        return None
    listed = counter.listed_words(decoder.lexicon)
    free = re.compile("|".join([" ", *map(re.escape, decoder.free_tokens)]))
    marks = "".join(token for token in decoder.free_tokens if len(token) == 1)

    def is_known(text: str) -> bool:
        patterns = decoder.patterns or ()
        return not text or text in listed or any(re.fullmatch(each, text) for each in patterns)

    def is_listed(word: str) -> bool:
        return is_known(word) or is_known(word.strip(marks)) or all(map(is_known, free.split(word)))

    return sum(count for word, count in spoken.items() if not is_listed(word)) / spoken.total()
