"""The work on which decoders with an n-gram model are compared: sets, weights and peers' beams."""

import itertools
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import kaldifst
import wordfreq

from flcva_torch import LexiconDecoder, NGram

from .arpa import BackoffModel, with_unknown
from .data import EmissionSet, Missing, Suite, quiet_lexicon
from .errors import greedy_texts, word_error
from .judge import OwnScore
from .peers import CtcBeamDecoder, Flashlight, KaldiWithModel, KenLmFile, kaldi_graph

SAMPLE = 100  # Items, where all would take too long.
COMMONEST = 100_000  # Words of the lexicon for written text.

Setting = dict[str, int]


def _settings(names: Sequence[str], *rows: Sequence[int]) -> list[Setting]:
    return [dict(zip(names, row, strict=True)) for row in rows]


# The first is its default.
CTC_BEAMS = _settings(("beam", "threshold"), (100, 10), (10, 5), (100, 15), (200, 20))

# From fast to slow. Clear frames need a wide beam, to get past a word that the lexicon lacks.
KALDI_ON_CLEAR = _settings(
    ("beam", "max_active"),
    *((beam, 1000) for beam in (14, 18, 22, 24, 26)),
    (28, 2000),
    (32, 4000),
)
KALDI_ON_GARBLED = _settings(
    ("beam", "max_active"),
    *((beam, 1000) for beam in (8, 10, 12, 14)),
    (14, 2000),
    (15, 2000),
    (16, 4000),
    (18, 8000),
)


@dataclass
class Rival:
    """A peer, and how it is run and judged."""

    name: str
    peer: CtcBeamDecoder | Flashlight | KaldiWithModel
    settings: Sequence[Setting]
    indices: Sequence[int]  # The items that it decodes.
    own_score: OwnScore | None = None
    is_judged: bool = True  # False if its task is too unlike ours for anything but the time.
    # It is compared at its first setting, or else at its fastest with about this share of errors.
    few_errors: float | None = None


@dataclass
class Work:
    """A set, our decoder for it, and the peers."""

    kind: str
    data: EmissionSet
    decoder: LexiconDecoder
    rivals: Sequence[Rival]
    variants: dict[str, dict[str, int]] = field(default_factory=dict)  # Our other rows' options.
    is_plotted: bool = False

    @property
    def name(self) -> str:
        return f"`{self.data.name}`, {self.kind}, {self.decoder.lm_weight}"


NO_PROOF = {"`budget=0`": {"budget": 0}}


class Works:
    """Makes each work when it is asked for, and what several share only once."""

    def __init__(self, suite: Suite, folder: Path) -> None:
        self._suite, self._folder = suite, folder
        self._path = with_unknown(suite.file("lm"), folder)
        self._lm = NGram.from_arpa(self._path)
        self._model = KenLmFile(self._path, self._lm.words)
        self._graphs: dict[str, kaldifst.StdConstFst] = {}  # Only the last set's: it is large.

    def all(self) -> dict[str, Callable[[], Work]]:
        """By description. A call raises `Missing` if there is no set for it."""
        return {
            "unknown words": self._unknown_words,
            "subwords": self._subwords,
            "written text": self._written_text,
            "a closed lexicon": lambda: self._clear(0.87, 0.01, (10, 25, 150)),
            "a heavy weight": lambda: self._clear(1.4, 0.02, ()),
            "badly read lines": self._garbled,
        }

    def _unknown_words(self) -> Work:
        data = self._suite.largest("sequence")
        decoder = model_decoder(self._lm, data, lm_weight=0.5, allow_unknown=True)
        peer = CtcBeamDecoder(decoder.lexicon, self._model, decoder.lm_weight)
        rival = Rival("ctc-beam-decoder", peer, CTC_BEAMS, range(len(data.items)), peer.score)
        variants = NO_PROOF | {"5-best": {"nbest": 5}}
        return Work("unknown words", data, decoder, [rival], variants, is_plotted=True)

    def _subwords(self) -> Work:
        data = self._suite.subword_set
        decoder = model_decoder(self._lm, data, lm_weight=0.25)
        return Work("closed", data, decoder, [_yardstick(decoder, data, self._model)], NO_PROOF)

    def _written_text(self) -> Work:
        """Our model is of the transcripts' bare words. The peer needs one of them as written."""
        data = self._suite.transcribed_set
        lines = data.transcripts.read_text("utf-8").splitlines()
        lm = NGram.from_text(" ".join(re.findall(r"[^\W\d_]+", line.lower())) for line in lines)
        decoder = written_text_decoder(self._suite, data, lm=lm, lm_weight=0.25)
        as_written = NGram.from_text(lines)
        as_written.to_arpa(path := self._folder / "as_written.arpa")
        rival = _yardstick(decoder, data, KenLmFile(path, as_written.words))
        return Work("as written, its own trigram", data, decoder, [rival])

    def _clear(self, weight: float, few_errors: float, beams: Sequence[int]) -> Work:
        data = self._suite.largest("sequence")
        return self._closed(data, weight, few_errors, beams, KALDI_ON_CLEAR)

    def _garbled(self) -> Work:
        data = worst_read_lines(self._suite)
        return self._closed(data, 1.0, 0.025, (10, 150, 500), KALDI_ON_GARBLED)

    def _closed(
        self,
        data: EmissionSet,
        weight: float,
        few_errors: float,
        other_beams: Sequence[int],
        kaldi_settings: Sequence[Setting],
    ) -> Work:
        decoder = model_decoder(self._lm, data, lm_weight=weight)
        flashlight = Flashlight(decoder.lexicon, self._model, weight)
        beams = [{"beam": beam} for beam in (50, *other_beams)]
        rivals = [Rival("flashlight-text", flashlight, beams, data.spaced(SAMPLE))]
        if data.alphabet.separator is not None:
            if data.name not in self._graphs:
                self._graphs = {data.name: kaldi_graph(decoder.lexicon, self._backoff_model)}
            kaldi = KaldiWithModel(decoder, self._backoff_model, self._graphs[data.name])
            run = kaldi, kaldi_settings, range(len(data.items))
            rivals.append(Rival("kaldi-decoder", *run, kaldi.score, few_errors=few_errors))
        return Work("closed", data, decoder, rivals, is_plotted=bool(other_beams))

    @cached_property
    def _backoff_model(self) -> BackoffModel:
        return BackoffModel(self._path)


def worst_read_lines(suite: Suite) -> EmissionSet:
    lines = [data for data in suite.sets if data.mode == "sequence"]
    if not lines:
        raise Missing("it needs a set of lines")
    return max(lines, key=lambda data: word_error(data, greedy_texts(data)))


def model_decoder(lm: NGram, data: EmissionSet, **options: float) -> LexiconDecoder:
    """The lexicon is the model's words."""
    return LexiconDecoder(quiet_lexicon(lm.words, data.alphabet), mode="sequence", lm=lm, **options)


def written_text_decoder(
    suite: Suite, data: EmissionSet, priors: float = 0, **options: Any
) -> LexiconDecoder:
    """Over wordfreq's commonest words, each with `priors` times its log frequency."""
    roles = data.alphabet.blank, data.alphabet.separator
    tokens = [token for at, token in enumerate(data.alphabet.tokens) if at not in roles]
    letters = {token.lower() for token in tokens if token.isalpha() or token == "'"}
    words = filter(letters.issuperset, wordfreq.iter_wordlist(suite.language))
    frequencies = wordfreq.get_frequency_dict(suite.language)
    commonest = itertools.islice(words, suite.size(COMMONEST, 2000))
    weights = {word: priors * math.log(frequencies[word]) for word in commonest}
    return LexiconDecoder(
        quiet_lexicon(list(weights), data.alphabet, weights=weights, case_variants=True),
        mode="sequence",
        free_tokens=[token for token in tokens if not token.isalpha()],
        allow_unknown=True,
        **options,
    )


def _yardstick(decoder: LexiconDecoder, data: EmissionSet, model: KenLmFile) -> Rival:
    peer = CtcBeamDecoder(decoder.lexicon, model, decoder.lm_weight)
    return Rival("ctc-beam-decoder", peer, CTC_BEAMS[:1], range(len(data.items)), is_judged=False)
