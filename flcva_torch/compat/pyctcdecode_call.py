"""One call of pyctcdecode's interface: from its logits and hotwords to its beams."""

import itertools
import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import torch

from .._arguments import MAX_NBEST, as_floats, number
from .._pretrained.labels import BLANK, SEPARATOR
from .._pretrained.words import spelled_hotwords
from ..alphabet import Alphabet
from ..decoder import LexiconDecoder
from ..lattice import Lattice
from .pyctcdecode_text import LabelWriter, WordFrames

_BATCH_SIZE = 32  # Items that are padded to one length at a time.
_ROUNDING = 1e-3
_LOWEST = math.log(1e-15)

_Search = Callable[[LexiconDecoder, torch.Tensor, list[int]], list[list[Any]]]
_Beam = tuple[str, WordFrames, float | None, float]


@dataclass(frozen=True)
class Call:
    """The decoder may have one column more than `labels`: a separator that never occurs."""

    decoder: LexiconDecoder
    labels: Sequence[str]
    hotwords: dict[str, float] | None

    def best_of_each(self, logits_list: Iterable[Any]) -> list[str]:
        decode = partial(LexiconDecoder.decode, hotwords=self.hotwords)
        items = self._each(logits_list, decode)
        return [LabelWriter(self.decoder.alphabet).text(found[0]) for found in items]

    def beams_of_each(
        self,
        logits_list: Iterable[Any],
        beam_width: int,
        beam_prune_logp: float,
        prune_history: bool,
    ) -> list[Any]:
        most = int(min(number("beam_width", beam_width, 1, math.inf), MAX_NBEST))
        margin = -number("beam_prune_logp", beam_prune_logp, -math.inf, 0)

        def search(
            decoder: LexiconDecoder, frames: torch.Tensor, lengths: list[int]
        ) -> list[list[_Beam]]:
            with warnings.catch_warnings():  # Beams are expected to leave readings out.
                warnings.filterwarnings("ignore", "the lattices of .* were narrowed")
                width = margin if most > 1 else 0
                found = decoder.lattices(frames, lengths, width=width, hotwords=self.hotwords)
            return [_beams(each, most, margin, LabelWriter(decoder.alphabet)) for each in found]

        items = self._each(logits_list, search)
        if not prune_history:
            return list(items)
        # pyctcdecode compares the word in progress and the model's history, of at least one word.
        words = max(2, 0 if self.decoder.lm is None else self.decoder.lm.order)
        return [_best_of_each_ending(beams, words) for beams in items]

    def _each(self, logits_list: Iterable[Any], search: _Search) -> Iterator[list[Any]]:
        items = (_as_log_probs(logits, self.labels) for logits in logits_list)
        while batch := list(itertools.islice(items, _BATCH_SIZE)):
            found = search(self.decoder, *self._padded(batch))
            # The floor may leave no text, as when the only first piece continues a word.
            if not all(found):
                unpruned = self.decoder.replace(token_margin=None)
                found = [
                    each or search(unpruned, *self._padded([item]))[0]
                    for each, item in zip(found, batch, strict=True)
                ]
            yield from found

    def _padded(self, items: list[np.ndarray]) -> tuple[torch.Tensor, list[int]]:
        lengths = list(map(len, items))
        batch = np.full((len(items), max(lengths), len(self.decoder.alphabet)), -np.inf, np.float32)
        for padded, item in zip(batch, items, strict=True):
            padded[: len(item), : len(self.labels)] = item
        return torch.from_numpy(batch), lengths


def _beams(lattice: Lattice, most: int, margin: float, writer: LabelWriter) -> list[_Beam]:
    """The first is what `decode` gives, even if that was not proved and another is better."""
    if (best := lattice.best) is None:
        return []
    text, frames = writer.text(best), writer.word_frames(best)
    beams: dict[str, _Beam] = {text: (text, frames, best.acoustic_score, best.score)}
    for frames, logit_score, score in _readings(lattice, most, best.score - margin, writer):
        text = " ".join([word for word, _ in frames])
        if text not in beams and score <= best.score + _ROUNDING:
            beams[text] = text, frames, logit_score, min(score, best.score)
    return list(beams.values())[:most]


def _best_of_each_ending(beams: list[_Beam], words: int) -> list[_Beam]:
    kept: dict[tuple[str, ...], _Beam] = {}
    for beam in beams:
        kept.setdefault(tuple(beam[0].split(" ")[-words:]), beam)
    return list(kept.values())


def _readings(
    lattice: Lattice, most: int, lowest: float, writer: LabelWriter
) -> Iterator[tuple[WordFrames, float | None, float]]:
    """The words and both scores of each path down to `lowest`, best first."""
    if writer.is_needed:  # Arcs are faster to read than hypotheses, but have no tokens.
        for found in lattice.nbest(most):
            if found.score >= lowest:
                yield writer.word_frames(found), found.acoustic_score, found.score
        return
    places = {id(arc): (arc.text, (arc.start, arc.end)) for arc in lattice.arcs}
    for path in lattice.paths(most):
        logit_score = sum([arc.acoustic_score for arc in path])
        score = logit_score + sum([arc.language_score for arc in path])
        if score < lowest:
            return
        yield [places[id(arc)] for arc in path if arc.text], logit_score, score


def _as_log_probs(logits: Any, labels: Sequence[str]) -> np.ndarray:
    """One item's logits or probabilities, as a new float32 array of log-probabilities."""
    if isinstance(logits, torch.Tensor):
        logits = as_floats(logits.detach()).to("cpu", torch.float32).numpy()
    values = np.array(logits, np.float32)
    if values.ndim != 2:
        raise ValueError(f"logits must be (frames, labels), but have shape {values.shape}")
    if values.shape[1] != len(labels):
        raise ValueError(
            f"logits have {values.shape[1]} classes but there are {len(labels)} labels. "
            'A blank is appended to labels that have none called "", "<pad>" or "_". '
            "Is the space missing, or are a tokenizer's added <s> and </s> missing or extra?"
        )
    peaks = np.take_along_axis(values, values.argmax(1)[:, None], 1)  # Faster than max.
    if not np.isfinite(peaks).all():
        frame = np.flatnonzero(~np.isfinite(peaks))[0]
        raise ValueError(f"logits have {peaks[frame, 0]} as the highest value of frame {frame}")
    if values.min(initial=0) >= 0 and np.allclose(values.sum(1), 1, atol=0.02):
        with np.errstate(divide="ignore"):
            values = np.log(values)
    else:
        values -= peaks
        values -= np.log(np.exp(values).sum(1, keepdims=True))
    for label in (BLANK, SEPARATOR):
        if labels.count(label) > 1:  # The decoder reads only the first of each.
            columns = [column for column, other in enumerate(labels) if other == label]
            values[:, columns[0]] = np.logaddexp.reduce(values[:, columns], axis=1)
    return np.maximum(values, _LOWEST, out=values)


def single_words(hotwords: Iterable[str] | None, alphabet: Alphabet) -> list[str]:
    """Each word of a phrase is a hotword by itself. Those that cannot be spelled are left out."""
    if isinstance(hotwords, str):
        raise TypeError(f"hotwords must be a list of strings, such as [{hotwords!r}]")
    phrases = [] if hotwords is None else list(hotwords)
    if others := [phrase for phrase in phrases if not isinstance(phrase, str)]:
        raise TypeError(f"hotwords must be strings, not {others[0]!r}")
    words = " ".join(phrases).split()
    return words and spelled_hotwords(words, alphabet)
