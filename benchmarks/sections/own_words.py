"""The user's own words: long lists, high bonuses, grammars and mixed models."""

import random
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import torch

from flcva_torch import Grammar, LexiconDecoder, NGram

from ..arpa import with_unknown
from ..data import EmissionSet, Suite, quiet_lexicon
from ..errors import best_of, texts_of, word_error, word_error_by_kind
from ..lm_work import SAMPLE, model_decoder, worst_read_lines
from ..measure import (
    duration,
    in_turns,
    median_seconds,
    per_item,
    percent,
    seconds_of,
    table,
    times,
)
from ..peers import CtcBeamDecoder, KenLmFile
from .lattices import bare

BONUS = 5


def _contacts(suite: Suite, count: int, seed: int = 0) -> list[str]:
    """Pairs of the word list's capitalised words, or of any if it has none."""
    words = [word for word in suite.word_list if word.isalpha()]
    names, rng = [w for w in words if w.istitle() and len(w) > 3] or words, random.Random(seed)
    return list(dict.fromkeys(" ".join(rng.choices(names, k=2)) for _ in range(count)))


def _with_peer(suite: Suite, data: EmissionSet) -> tuple[LexiconDecoder, CtcBeamDecoder]:
    with tempfile.TemporaryDirectory() as folder:
        path = with_unknown(suite.file("lm"), Path(folder))
        lm = NGram.from_arpa(path)
        decoder = model_decoder(lm, data, lm_weight=0.5, allow_unknown=True)
        return decoder, CtcBeamDecoder(decoder.lexicon, KenLmFile(path, lm.words), 0.5)


def long_lists(suite: Suite) -> None:
    """Two-word contacts as hotwords, with the model and unknown words, an item a call."""
    data = suite.largest("sequence")
    decoder, peer = _with_peer(suite, data)
    singles = [(item[None], torch.tensor([len(item)])) for item in data.items]
    arrays = [peer.prepare(data.items[at]) for at in data.spaced(SAMPLE // 5)]

    def rows() -> Iterator[list[str]]:
        for count in suite.size((10_000, 100_000), (20,)):
            contacts, start = _contacts(suite, count), time.perf_counter()
            hotwords = quiet_lexicon(contacts, data.alphabet, default_weight=BONUS)
            call = partial(decoder.decode, hotwords=hotwords)
            call(*singles[0])
            compiled = time.perf_counter() - start
            timers = [partial(per_item, c, singles, suite.seconds) for c in (decoder.decode, call)]
            without, seconds = in_turns(timers, suite.size(3, 1))
            search = peer.with_hotwords(contacts, BONUS)
            theirs = statistics.mean(seconds_of(search, each) for each in arrays)
            proved = statistics.mean(call(*each)[0][0].exact for each in singles)
            cells = duration(compiled), duration(seconds), times(seconds / without), percent(proved)
            yield [f"{count:,}", *cells, times(theirs / seconds)]

    header = ["Contacts", "Compiled in", "Time an item", "Over none", "Proved", "Peer's over ours"]
    table("Long lists", header, rows())


def growing_bonus(suite: Suite) -> None:
    """Time with no word list and 20 rare hotwords, as their bonus grows."""
    words = [word for word in suite.word_list if word.isalpha() and word.islower()]
    hotwords, bonuses = random.Random(0).choices(words, k=20), (5, 10, 15, 20, 30)

    def rows() -> Iterator[list[str]]:
        for kind, data in ("Letters", suite.largest("sequence")), ("Subwords", suite.subword_set):
            decoder = LexiconDecoder(data.alphabet, mode="sequence")
            calls = (partial(decoder.decode, hotwords=dict.fromkeys(hotwords, b)) for b in bonuses)
            batches = data.head(12).batches
            yield [kind, *(duration(per_item(call, batches, suite.seconds)) for call in calls)]

    table("Time an item, by bonus", ["Tokens", *map(str, bonuses)], rows())


def large_slots(suite: Suite) -> None:
    """A grammar with three large slots, beside the plain word list, an item a call."""
    data = suite.largest("sequence")
    lengths = suite.size(range(6, 13), range(3, 100))
    short = [at for at, text in enumerate(data.texts) if len(text.split()) in lengths]
    data = data.part(short[-SAMPLE:])
    slots = [_contacts(suite, suite.size(10_000, 20), seed) for seed in range(3)]
    for words in map(str.split, data.texts):  # Each sentence is cut into an entry for each slot.
        for at, slot in enumerate(slots):
            slot.append(" ".join(words[at * len(words) // 3 : (at + 1) * len(words) // 3]))
    decoder, start = LexiconDecoder(data.lexicon), time.perf_counter()
    grammar = Grammar("{a} {b} {c}", **dict(zip("abc", slots, strict=True)))
    decoder.decode(data.items[0][None], candidates=grammar)
    compiled = time.perf_counter() - start

    def seconds(item: Any, **lists: Grammar) -> float:
        return median_seconds(lambda: decoder.decode(item[None], **lists), suite.seconds / SAMPLE)

    plain, own = zip(
        *((seconds(x), seconds(x, candidates=grammar)) for x in data.items), strict=True
    )
    averages: list[Callable[[Sequence[float]], float]] = [statistics.median, statistics.mean]
    ratios = [times(average(own) / average(plain)) for average in averages]
    proved = statistics.mean(
        decoder.decode(item[None], candidates=grammar)[0][0].exact for item in data.items
    )
    header = ["Compiled in", "Median time over the list's", "Mean", "Slowest item", "Proved"]
    row = [duration(compiled), *ratios, duration(max(own)), percent(proved)]
    table("Three slots", header, [row])


def biasing(suite: Suite) -> None:
    """Word error with each item's list and the model, beside ctc-beam-decoder's."""

    def rows() -> Iterator[list[str]]:
        for data, lists in suite.biasing_sets():
            decoder, peer = _with_peer(suite, data)
            for bonus in 0, BONUS, 10:
                given = lists if bonus else [[]] * len(lists)
                theirs = [
                    peer.text(peer.with_hotwords(own, bonus)(peer.prepare(item)))
                    for item, own in zip(data.items, given, strict=True)
                ]
                ours = texts_of(best_of(decoder.replace(hotword_bonus=bonus), data, given))
                errors = (e for t in (ours, theirs) for e in word_error_by_kind(data, t, lists))
                yield [f"`{data.name}`", str(bonus or "No list"), *map(percent, errors)]

    header = ["Set", "Bonus", "Listed words", "Others", "Peer: listed words", "Peer: others"]
    table("Word error with hotwords and the model", header, rows())


def mixed_models(suite: Suite) -> None:
    """Each half of the lines is read with a model of the other half, the large model, and both."""
    data, large = worst_read_lines(suite), NGram.from_arpa(suite.file("lm"))
    data = replace(data, texts=[bare(text) for text in data.texts])
    halves = [data.part(range(first, len(data.items), 2)) for first in (0, 1)]
    texts: dict[str, list[str]] = {}
    for seen, held_out in zip(halves, halves[::-1], strict=True):
        own, start = NGram.from_text(seen.texts), time.perf_counter()
        mixed = NGram.mix([large, own])
        seconds = time.perf_counter() - start
        for name, lm in ("Large", large), ("Own", own), ("Half and half", mixed):
            words = quiet_lexicon(lm.words, data.alphabet, case_variants=True)
            decoder = LexiconDecoder(words, lm=lm, lm_weight=1.0, budget=0)
            texts.setdefault(name, []).extend(map(bare, texts_of(best_of(decoder, held_out))))
    order = data.part([*range(1, len(data.items), 2), *range(0, len(data.items), 2)])
    row = [f"`{data.name}`", *(percent(word_error(order, each)) for each in texts.values())]
    table("Word error by model", ["Set", *texts, "Time to mix"], [[*row, duration(seconds)]])
