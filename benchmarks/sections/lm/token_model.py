"""A model over characters: beside flashlight's lexicon-free search, and beside a lexicon.

A search error is a path that another row's path beats, or ours at ``budget=256``. The two decoders
score separators differently, so each is judged by its own rule.
"""

import itertools
import math
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from flashlight.lib.text import decoder as flashlight
from flashlight.lib.text.decoder.kenlm import KenLM
from flashlight.lib.text.dictionary import Dictionary

from flcva_torch import Alphabet, LexiconDecoder, NGram, tune
from flcva_torch.alphabet.alphabet import writer_of
from flcva_torch.ngram.tokens import SPACE, token_words

from ...data import BATCH_SIZE, EmissionSet, Missing, Suite
from ...errors import best_of, greedy_texts, texts_of, word_error
from ...measure import duration, in_turns, per_item, percent, seconds_of, table, times

ORDER = 6
TOLERANCE = 0.01  # In nats. Scores that are closer count as equal.


def _parts(data: EmissionSet) -> list[EmissionSet]:
    """In the set's order: 60% for the model, 10% for the weights and 30% for the figures."""
    first = len(data.items) * 6 // 10
    second = max(first + 1, len(data.items) * 7 // 10)
    parts = slice(first), slice(first, second), slice(second, None)
    return [replace(data, items=data.items[part], texts=data.texts[part]) for part in parts]


class LexiconFree:
    """flashlight's ``LexiconFreeDecoder`` with KenLM, at torchaudio's beam and threshold."""

    def __init__(self, alphabet: Alphabet, lm: NGram, weight: float) -> None:
        self._alphabet, self._lm, self._weight = alphabet, lm, weight
        self._names = [name or "<blank>" for name in token_words(alphabet)]
        with tempfile.TemporaryDirectory() as folder:
            lm.to_arpa(path := Path(folder, "lm.arpa"))
            self._model = KenLM(str(path), Dictionary(self._names))

    def searcher(self, tokens: int) -> flashlight.LexiconFreeDecoder:
        """Only a frame's likeliest `tokens` are tried."""
        options = flashlight.LexiconFreeDecoderOptions(
            beam_size=50,
            beam_size_token=tokens,
            beam_threshold=50,
            lm_weight=self._weight * math.log(10),
            sil_score=0.0,
            log_add=False,
            criterion_type=flashlight.CriterionType.CTC,
        )
        roles = self._alphabet.separator, self._alphabet.blank
        return flashlight.LexiconFreeDecoder(options, self._model, *roles, [])

    def decode(self, data: EmissionSet, tokens: int) -> list[list[int]]:
        """Each item's column in each frame."""
        search = self.searcher(tokens)
        return [search.decode(item.data_ptr(), *item.shape)[0].tokens[1:-1] for item in data.items]

    def text(self, path: list[int]) -> str:
        return " ".join(writer_of(self._alphabet).text(self._tokens(path)).split())

    def scores(self, path: list[int], item: torch.Tensor) -> tuple[float, float]:
        """A path's score by our rule and by flashlight's, which counts every separator.

        The exception is one in the first frame, which continues the silence that it starts in.
        """
        heard = item[range(len(path)), path].double().sum().item()
        names = [self._names[column] for column in self._tokens(path)]
        ours = f" {SPACE} ".join(word for word in " ".join(names).split(SPACE) if word.strip())
        theirs = names[path[:1] == [self._alphabet.separator] :]
        return tuple(heard + self._weight * self._lm.score(words) for words in (ours, theirs))

    def _tokens(self, path: list[int]) -> list[int]:
        return [column for column, _ in itertools.groupby(path) if column != self._alphabet.blank]


def _paths(decoder: LexiconDecoder, data: EmissionSet) -> list[list[int]]:
    """The column of each frame, in each item's best hypothesis."""
    paths = [[data.alphabet.blank] * len(item) for item in data.items]
    for path, best in zip(paths, best_of(decoder, data), strict=True):
        for _, column, start, end in best.tokens:
            path[start:end] = [column] * (end - start)
    return paths


def without_words(suite: Suite) -> None:
    """A character 6-gram and no word list, against flashlight's lexicon-free decoder."""
    sets = [d for d in suite.sets if d.mode == "sequence" and d.alphabet.separator is not None]
    if not sets:
        raise Missing("it needs a set of lines, with a separator")
    data = max(sets, key=lambda data: word_error(data, greedy_texts(data)))  # The hardest to read.
    train, _, test = _parts(data)
    lm = NGram.from_text(train.texts, ORDER, alphabet=data.alphabet)
    title = f"A character {ORDER}-gram and no word list: `{data.name}`, {len(test.items)} items"
    header = ["Decoder", "Time an item", "Speed-up", "Search errors", "Word error"]
    table(title, header, _race(LexiconDecoder(data.alphabet, token_lm=lm), test, suite))


def _race(decoder: LexiconDecoder, data: EmissionSet, suite: Suite) -> Iterator[list[str]]:
    peer = LexiconFree(data.alphabet, decoder.token_lm, decoder.token_lm_weight)
    timers, paths = {}, {}
    for tokens in sorted({len(data.alphabet), min(10, len(data.alphabet))}, reverse=True):
        name, search = f"flashlight, beam 50, {tokens} tokens", partial(peer.decode, data, tokens)
        timers[name] = lambda search=search: seconds_of(search) / len(data.items)
        paths[name] = search()
    for name, changes in {"Ours": {}, "Ours, `beam=6, budget=1`": {"beam": 6, "budget": 1}}.items():
        ours = decoder.replace(**changes)
        timers[name] = partial(per_item, ours.decode, data.batches, suite.seconds)
        paths[name] = _paths(ours, data)
    runs = [*paths.values(), _paths(decoder.replace(budget=256), data)]
    scores = np.array([list(map(peer.scores, run, data.items)) for run in runs])
    is_beaten = scores < scores.max(axis=0) - TOLERANCE  # By run, item and rule.

    seconds = in_turns(list(timers.values()), suite.size(2, 1))
    for at, (name, time) in enumerate(zip(paths, seconds, strict=True)):
        own_rule = int(name.startswith("flashlight"))
        rates = is_beaten[at, :, own_rule].mean(), word_error(data, map(peer.text, paths[name]))
        yield [name, duration(time), times(seconds[0] / time), *map(percent, rates)]
    yield ["Greedy", "", "", "", percent(word_error(data, greedy_texts(data)))]


def beside_a_lexicon(suite: Suite) -> None:
    """What a character 6-gram does for a lexicon that allows unknown words."""
    data = suite.largest("word")
    train, validation, test = _parts(data)
    lm = NGram.from_text(train.texts, ORDER, alphabet=data.alphabet)
    closed = LexiconDecoder(data.lexicon, mode="word")
    unknown = closed.replace(allow_unknown=True)
    batches = [
        (*batch, validation.texts[at * BATCH_SIZE : (at + 1) * BATCH_SIZE])
        for at, batch in enumerate(validation.batches)
    ]

    def rows() -> Iterator[list[Any]]:
        yield ["Greedy", percent(word_error(test, greedy_texts(test))), ""]
        for name, decoder, is_tuned in (
            ("Closed", closed, False),
            ("`allow_unknown`", unknown, False),
            ("`allow_unknown`", unknown, True),
            ("No word list, `token_lm`", LexiconDecoder(data.alphabet, token_lm=lm), True),
            ("Closed, `token_lm`", closed.replace(token_lm=lm), True),
            ("`allow_unknown`, `token_lm`", unknown.replace(token_lm=lm), True),
        ):
            tuned = tune(decoder, batches, progress=False) if is_tuned else decoder
            options = "token_lm_weight", "unknown_word_penalty", "unknown_token_penalty"
            changed = [o for o in options if getattr(tuned, o) != getattr(decoder, o)]
            error = word_error(test, texts_of(best_of(tuned, test)))
            values = ", ".join(f"`{option}={getattr(tuned, option):g}`" for option in changed)
            yield [name + ", tuned" * is_tuned, percent(error), values]

    title = f"A character {ORDER}-gram beside a lexicon: `{data.name}`, {len(test.items)} items"
    table(title, ["Decoder", "Word error", "Changed by tuning"], rows())
