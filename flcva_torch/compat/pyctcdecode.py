"""pyctcdecode 0.5's decoder, on this package's search. See docs/migrating.md.

The rarer differences from pyctcdecode:

- With only one alignment, the two scores may still differ in the fifth decimal.
- ``prune_history`` drops beams only from the result, so it never changes the best.
- There is no ``model_container`` or ``_language_model``. ``_alphabet.labels`` is there.
- A word of the model that is not in ``unigrams`` is an unknown word, and at an offset of 0 has its
  own probability. With no ``unigrams``, all the model's words count, where pyctcdecode takes those
  of an ARPA file that have a back-off weight, and none of a binary.
- Words and hotwords match in another letter case or normal form than the labels', and come back as
  the labels write them. Beams that differ only in normal form count once.
- A model with no word that the labels can spell is an error, and not all unknown words.
- A hotword that the model lacks pays no penalty. One that the labels cannot spell is ignored, with
  a warning.
- A weight that is huge or not finite is an error. A positive ``unk_score_offset`` counts as 0.
- A separator after the last word costs nothing, where pyctcdecode scores an empty unknown word.
- Labels such as <s> are never written. <unk> is ⁇ in both.
- With subwords, the first piece must start a word, and pieces may continue ⁇.
- Rows count as probabilities if none is negative and each sums to 1 within 0.02, and not by their
  mean sum within 10⁻⁹.
- ``load_from_dir`` and ``load_from_hf_hub`` take whichever files are there, and download only
  those, to the hub's usual cache.
"""

import dataclasses
import json
import math
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from .._arguments import number
from .._files.envelope import PathLike
from .._pickles import formerly, public
from .._pretrained.folder import LABELS, LANGUAGE_MODEL, download
from .._pretrained.labels import SEPARATOR, alphabet_of, are_subwords, labels_of, labels_of_alphabet
from .._pretrained.language_model import (
    find_model,
    read_unigrams,
    read_weights,
    write_language_model,
)
from .._pretrained.tokens import read_alphabet, read_labels
from .._pretrained.weights import Weights
from .._pretrained.words import known_words, lexicon_of
from ..decoder import LexiconDecoder, TokenFloor
from ..ngram import NGram
from .pyctcdecode_call import Call, single_words
from .pyctcdecode_text import WordFrames

# The default of `token_min_logp`. It is more than a way to save time: it keeps the text close to
# what the network heard, and weights that were tuned with it are too strong without it.
_FLOOR = TokenFloor(-5.0)

_OLD_CHECKS = "flcva_torch.decoder.blank_check"


@public("flcva_torch.compat")
class BeamSearchDecoderCTC:
    """What `build_ctcdecoder` returns. It also serves as ``decoder=`` in transformers' pipeline.

    Args:
        alphabet: The labels, or a ``pyctcdecode.Alphabet``.
        language_model: A ``pyctcdecode.LanguageModel``, whose file is read again here.
    """

    def __init__(self, alphabet: Any, language_model: Any = None) -> None:
        self._labels = list(alphabet.labels) if hasattr(alphabet, "labels") else labels_of(alphabet)
        # Labels that cannot end a word get a separator that never occurs, so the text is one word.
        ends_words = SEPARATOR in self._labels or are_subwords(self._labels)
        columns = alphabet_of(self._labels + [SEPARATOR] * (not ends_words))
        self._decoder = LexiconDecoder(columns, mode="sequence", token_margin=_FLOOR)
        self._source: Path | None = None
        self._unigrams: Sequence[str] = ()
        self._weights = Weights()
        if language_model is None:
            return
        if type(language_model).__name__ != "LanguageModel":
            raise NotImplementedError(
                f"a {type(language_model).__name__} is not supported as the language model. "
                "Give one model's file to build_ctcdecoder."
            )
        path = os.fsdecode(language_model._kenlm_model.path)
        weights = Weights(**language_model.serializable_attrs)
        self._use_model(path, sorted(language_model._unigram_set), weights)

    @property
    def _alphabet(self) -> "_Labels":
        """pyctcdecode has no public way to the labels, so programs read them here."""
        return _Labels(list(self._labels))

    def _use_model(
        self, model: PathLike | NGram, unigrams: Sequence[str], weights: Weights
    ) -> None:
        lm = model if isinstance(model, NGram) else NGram.from_file(model)
        self._source = None if isinstance(model, NGram) else Path(model).absolute()
        self._unigrams, self._weights = known_words(unigrams, lm), weights
        self._decoder = self._decoder_for(lm, weights)

    def _decoder_for(self, lm: NGram, weights: Weights) -> LexiconDecoder:
        words = self._unigrams if _heeds_unigrams(weights) else lm.words
        return LexiconDecoder(
            lexicon_of(words, self._decoder.alphabet),
            mode="sequence",
            lm=lm,
            allow_unknown=True,
            token_margin=_FLOOR,
            **weights.options(self._decoder.alphabet),
        )

    def reset_params(
        self,
        alpha: float | None = None,
        beta: float | None = None,
        unk_score_offset: float | None = None,
        lm_score_boundary: bool | None = None,
    ) -> None:
        """Changes the weights that are given. Without a language model they have no effect."""
        weights = self._weights.updated(
            alpha=alpha,
            beta=beta,
            unk_score_offset=unk_score_offset,
            score_boundary=lm_score_boundary,
        )
        if (lm := self._decoder.lm) is None or weights == self._weights:
            return
        if _heeds_unigrams(weights) == _heeds_unigrams(self._weights):
            self._decoder = self._decoder.replace(**weights.options(self._decoder.alphabet))
        else:
            self._decoder = self._decoder_for(lm, weights)
        self._weights = weights

    def decode(
        self,
        logits: Any,
        beam_width: int = 100,
        beam_prune_logp: float = -10.0,
        token_min_logp: float = -5.0,
        hotwords: Iterable[str] | None = None,
        hotword_weight: float = 10.0,
        lm_start_state: None = None,
    ) -> str:
        """The best text for one item's ``(frames, labels)`` logits or probabilities."""
        _refuse_state(lm_start_state)
        arguments = beam_width, beam_prune_logp, token_min_logp, hotwords, hotword_weight
        return self.decode_batch(None, [logits], *arguments)[0]

    def decode_batch(
        self,
        pool: Any,
        logits_list: Iterable[Any],
        beam_width: int = 100,
        beam_prune_logp: float = -10.0,
        token_min_logp: float = -5.0,
        hotwords: Iterable[str] | None = None,
        hotword_weight: float = 10.0,
    ) -> list[str]:
        """`decode` for each item, on torch's threads. The pool is ignored."""
        call = self._call(token_min_logp, hotwords, hotword_weight)
        return call.best_of_each(logits_list)

    def decode_beams(
        self,
        logits: Any,
        beam_width: int = 100,
        beam_prune_logp: float = -10.0,
        token_min_logp: float = -5.0,
        prune_history: bool = False,
        hotwords: Iterable[str] | None = None,
        hotword_weight: float = 10.0,
        lm_start_state: None = None,
    ) -> list[tuple[str, None, WordFrames, float, float]]:
        """Up to `beam_width` readings that are within `beam_prune_logp` of the best, best first.

        Each is ``(text, None, [(word, (start, end)), ...], logit_score, lm_score)``. The first
        score is the network's alone, and the second has everything. They come from a lattice.
        With `prune_history`, only the best is kept of those that end in the same words.
        """
        _refuse_state(lm_start_state)
        call = self._call(token_min_logp, hotwords, hotword_weight)
        [beams] = call.beams_of_each([logits], beam_width, beam_prune_logp, prune_history)
        return [(text, None, frames, logit, total) for text, frames, logit, total in beams]

    def decode_beams_batch(
        self,
        pool: Any,
        logits_list: Iterable[Any],
        beam_width: int = 100,
        beam_prune_logp: float = -10.0,
        token_min_logp: float = -5.0,
        prune_history: bool = False,
        hotwords: Iterable[str] | None = None,
        hotword_weight: float = 10.0,
    ) -> list[list[tuple[str, WordFrames, float, float]]]:
        """`decode_beams` for each item, without the second field. The pool is ignored."""
        call = self._call(token_min_logp, hotwords, hotword_weight)
        return call.beams_of_each(logits_list, beam_width, beam_prune_logp, prune_history)

    def _call(
        self, token_min_logp: float, hotwords: Iterable[str] | None, hotword_weight: float
    ) -> Call:
        floor = TokenFloor(number("token_min_logp", token_min_logp, -math.inf, math.inf))
        decoder = self._decoder
        if decoder.token_margin != floor:
            decoder = decoder.replace(token_margin=floor)
        bonuses = dict.fromkeys(single_words(hotwords, decoder.alphabet), hotword_weight)
        return Call(decoder, self._labels, bonuses or None)

    def save_to_dir(self, filepath: PathLike) -> None:
        """Writes ``alphabet.json`` and ``language_model``, which pyctcdecode can load too."""
        folder = Path(filepath)
        folder.mkdir(parents=True, exist_ok=True)
        if (lm := self._decoder.lm) is not None:
            write_language_model(folder, lm, self._source, self._unigrams, self._weights)
        content = {"labels": self._labels, "is_bpe": are_subwords(self._labels)}
        (folder / LABELS).write_text(json.dumps(content), "utf-8")

    @staticmethod
    def parse_directory_contents(filepath: PathLike) -> dict[str, str | None]:
        """The paths of a saved decoder's ``alphabet`` and ``language_model``, which may be None."""
        names = os.listdir(filepath)
        if LABELS not in names:
            raise ValueError(f"{filepath} has no {LABELS}. Is it a folder that save_to_dir wrote?")
        model = os.path.join(filepath, LANGUAGE_MODEL) if LANGUAGE_MODEL in names else None
        return {"alphabet": os.path.join(filepath, LABELS), "language_model": model}

    @classmethod
    def load_from_dir(
        cls, filepath: PathLike, unigram_encoding: str | None = None
    ) -> "BeamSearchDecoderCTC":
        """Opens what `save_to_dir` wrote, or any folder that ``from_pretrained`` reads."""
        folder = Path(filepath)
        labels = read_labels(folder) or labels_of_alphabet(read_alphabet(folder))
        self = cls(_Labels(labels))
        if path := find_model(folder):
            unigrams = read_unigrams(folder, self._decoder.alphabet, unigram_encoding)
            self._use_model(path, unigrams, read_weights(folder) or Weights())
        return self

    @classmethod
    def load_from_hf_hub(
        cls, model_id: str, cache_dir: PathLike | None = None, **kwargs: Any
    ) -> "BeamSearchDecoderCTC":
        """`load_from_dir` for a model on the hub. `kwargs` go to ``snapshot_download``."""
        return cls.load_from_dir(download(model_id, True, cache_dir=cache_dir, **kwargs))

    def cleanup(self) -> None:
        """Has nothing to do: a model is freed with its last decoder."""

    @classmethod
    def clear_class_models(cls) -> None:
        """Has nothing to do: the class holds no models."""


@public(_OLD_CHECKS)
@formerly(_OLD_CHECKS, "BlankCheck")
class BlankCheck:
    """The pickled decoders of an earlier release hold one of these, which nothing reads."""


@dataclasses.dataclass
class _Labels:
    """Labels that have pyctcdecode's names already, and must not be renamed again."""

    labels: list[str]

    @property
    def is_bpe(self) -> bool:
        return are_subwords(self.labels)


def build_ctcdecoder(
    labels: Iterable[str],
    kenlm_model_path: PathLike | NGram | None = None,
    unigrams: Iterable[str] | None = None,
    alpha: float = 0.5,
    beta: float = 1.5,
    unk_score_offset: float = -10.0,
    lm_score_boundary: bool = True,
) -> BeamSearchDecoderCTC:
    """Builds a decoder from the arguments of ``pyctcdecode.build_ctcdecoder``.

    Args:
        labels: The network's tokens in column order: characters, or subwords marked with ``▁`` or
            ``##``. The blank is ``""``, ``<pad>`` or ``_``, or else one more column at the end.
        kenlm_model_path: An ARPA file, a KenLM binary or an `NGram`. Without it, any string is a
            word and the other arguments have no effect.
        unigrams: The words that count as known. By default, all of the model's.
        alpha: Scales the model's natural-log probabilities.
        beta: Added for each word.
        unk_score_offset: The lower it is, the more an unknown word costs.
        lm_score_boundary: Whether the model scores the sentence marks.

    >>> import numpy as np
    >>> build_ctcdecoder([" ", "a", "b"]).decode(np.eye(4)[[1, 1, 2, 0, 2, 3, 2]])
    'ab bb'
    """
    if isinstance(unigrams, str | os.PathLike):
        raise TypeError(f"unigrams must be a list of words, not {unigrams!r}")
    decoder = BeamSearchDecoderCTC(labels)
    if kenlm_model_path is not None:
        weights = Weights(alpha, beta, unk_score_offset, lm_score_boundary)
        decoder._use_model(kenlm_model_path, [] if unigrams is None else list(unigrams), weights)
    return decoder


def _heeds_unigrams(weights: Weights) -> bool:
    """In pyctcdecode, the offset is all that a model's word loses by not being a unigram."""
    return weights.unk_score_offset < 0


def _refuse_state(state: Any) -> None:
    if state is not None:
        raise NotImplementedError(
            "lm_start_state is not supported. To carry the words over from one chunk to the next, "
            "use LexiconDecoder.stream()."
        )
