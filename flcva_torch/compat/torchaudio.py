"""torchaudio's ``ctc_decoder``, on this package's search. See docs/migrating.md.

The rarer differences from torchaudio:

- Where spellings do not end in ``sil_token``, a model may read the frames t e s s as "tes", where
  torchaudio must pay for a fourth token and reads "test".
- A blank inside a spelling must be emitted there, and here may be, as anywhere else. A lexicon's
  line for the blank is ignored.
- A token that is listed twice takes the better of its columns in each frame, and goes by the first.
- If every spelling is one token there is no unknown word, as there. An ``unk_score`` above
  ``word_score`` counts as that, with a warning.
- With no lexicon, ``lm`` scores a ``sil_token`` in the first frame too. A model whose words are not
  the tokens is matched by its convention or refused, where there all tokens are <unk>. As there,
  ``word_score`` and ``unk_score`` then have no effect.
- ``emissions`` may have any float type, strides and device. NaN, probabilities and too few columns
  are errors. Columns after the last token's are ignored with a warning, even with no lexicon.
- ``lengths`` are rounded down, as there. There must be one for each item, within its frames.
- ``tokens_dict`` and ``word_dict`` cannot be changed, and without ``lm_dict`` the words have other
  indices. A new ``nbest`` holds in steps from the next ``decode_begin``.
- The constructor of `CTCDecoder` does not take flashlight's objects, and the private methods, such
  as ``_get_tokens`` and ``_get_timesteps``, are absent.
"""

import math
import os
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import torch

from .._arguments import MAX_SCORE, Lengths, as_floats, as_tensor, number
from .._files.envelope import PathLike
from .._files.token_words import as_words
from .._pickles import public
from .._warnings import warn
from ..alphabet import Alphabet
from ..decoder import LexiconDecoder
from ..hypothesis import Hypothesis
from ..lexicon import Lexicon
from ..ngram import NGram
from ..stream import Stream
from .flashlight_files import Dictionary, read_spellings


@public("flcva_torch.compat")
class CTCHypothesis(NamedTuple):
    """One reading of an item.

    Attributes:
        tokens: The int64 columns of its best alignment, without repeats and blanks.
        words: Its words, as the lexicon has them. Empty if there is no lexicon.
        score: Of that alignment, with the word, silence and language-model scores.
        timesteps: For each token, the int32 index of its first frame.
    """

    tokens: torch.Tensor
    words: list[str]
    score: float
    timesteps: torch.Tensor


@public("flcva_torch.compat")
class CTCDecoder:
    """What `ctc_decoder` returns. Call it on a batch, or feed it one item in steps.

    Attributes:
        nbest: How many hypotheses it returns. It may be set.
        blank: The blank's column.
        tokens_dict: The tokens, with the methods that read flashlight's ``Dictionary``:
            ``get_index``, ``get_entry``, ``contains``, ``index_size``, ``entry_size``,
            ``is_contiguous``, ``map_entries_to_indices`` and ``map_indices_to_entries``.
        word_dict: The same for the words. None with no lexicon, model or ``lm_dict``.
        lm: The `NGram`, or None.
        decoder: The `LexiconDecoder` that does the work.
    """

    _unk_word, _has_words = "<unk>", True  # For pickles that were made without these.

    def __init__(
        self,
        decoder: LexiconDecoder,
        silence: int,
        sil_score: float,
        unk_word: str = "<unk>",
        has_words: bool = True,
    ) -> None:
        self._decoder = decoder
        self._silence = silence
        self._sil_score = sil_score
        self._unk_word = unk_word
        self._has_words = has_words
        self._stream: Stream | None = None
        self._final: list[Hypothesis] | None = None

    @property
    def nbest(self) -> int:
        return self._decoder.nbest

    @nbest.setter
    def nbest(self, nbest: int) -> None:
        self._decoder = self._decoder.replace(nbest=nbest)

    @property
    def blank(self) -> int | None:
        return self._decoder.alphabet.blank

    @property
    def decoder(self) -> LexiconDecoder:
        return self._decoder

    # `ctc_decoder` sets the next three where it knows more than the decoder does.

    @cached_property
    def tokens_dict(self) -> Dictionary:
        return Dictionary([token] for token in self._decoder.alphabet.tokens)

    @cached_property
    def word_dict(self) -> Dictionary | None:
        if self._has_words:
            return Dictionary.of_words(self._words)
        names = [*self.tokens_dict.names, self._unk_word]
        return None if self.lm is None else Dictionary.of_words(names)

    @cached_property
    def lm(self) -> NGram | None:
        return self._decoder.lm

    def __call__(
        self, emissions: torch.Tensor, lengths: Lengths = None
    ) -> list[list[CTCHypothesis]]:
        """For each item of ``(batch, frames, tokens)``, its hypotheses, best first."""
        items = self._decoder.decode(self._adjusted(emissions), _whole_frames(lengths))
        return [self._converted(hypotheses) for hypotheses in items]

    def decode_begin(self) -> None:
        """Starts an item, and forgets the one before."""
        self._stream, self._final = self._decoder.stream(), None

    def decode_step(self, emissions: torch.Tensor) -> None:
        """Adds ``(frames, tokens)`` to the item."""
        if self._final is not None:
            raise RuntimeError("the item has ended. Start another with decode_begin().")
        self._begun().push(self._adjusted(emissions))

    def decode_end(self) -> None:
        """Ends the item."""
        self._final = self._begun().finish()

    def get_final_hypothesis(self) -> list[CTCHypothesis]:
        """The item's hypotheses, best first. Before `decode_end`, those of the frames so far."""
        return self._converted(self._begun().partial() if self._final is None else self._final)

    def idxs_to_tokens(self, idxs: torch.Tensor | Iterable[int]) -> list[str]:
        """The tokens of these columns."""
        return self.tokens_dict.map_indices_to_entries(idxs)

    @property
    def _words(self) -> Sequence[str]:
        return () if self._decoder.lexicon is None else self._decoder.lexicon.words

    def _begun(self) -> Stream:
        if self._stream is None:
            raise RuntimeError("no item has begun. Call decode_begin() first.")
        return self._stream

    def _adjusted(self, emissions: torch.Tensor) -> torch.Tensor:
        """Gives a repeated token the best of its columns, and each silent frame `sil_score`."""
        emissions, twins = as_tensor("emissions", emissions), self.tokens_dict.twins
        emissions = _listed_columns(emissions, classes := len(self._decoder.alphabet))
        fits = emissions.shape[-1:] == (classes,)
        if not ((self._sil_score or twins) and fits):
            return emissions  # The decoder says what is wrong with those that do not fit.
        emissions = as_floats(emissions.detach()).to("cpu", torch.float32, copy=True)
        for twin, first in twins.items():
            emissions[..., first] = emissions[..., [first, twin]].amax(-1)
        emissions[..., self._silence] += self._sil_score
        return emissions

    def _converted(self, hypotheses: list[Hypothesis]) -> list[CTCHypothesis]:
        return [
            CTCHypothesis(
                torch.tensor([span.id for span in found.tokens], dtype=torch.int64, device="cpu"),
                self._words_of(found) if self._has_words else [],
                found.score,
                torch.tensor(
                    [span.start for span in found.tokens], dtype=torch.int32, device="cpu"
                ),
            )
            for found in hypotheses
        ]

    def _words_of(self, found: Hypothesis) -> list[str]:
        listed = self._words
        return [self._unk_word if word.id is None else listed[word.id] for word in found.words]


def _listed_columns(emissions: torch.Tensor, classes: int) -> torch.Tensor:
    """torchaudio takes columns after the last token's, as from a padded output layer."""
    if emissions.ndim < 2 or emissions.shape[-1] <= classes:
        return emissions
    warn(
        f"emissions has more columns than the {classes} tokens, and the rest are ignored. "
        "Are tokens missing, or are the frames in the last dimension? "
        f"If not, pass emissions[..., :{classes}]."
    )
    return emissions[..., :classes]


def _whole_frames(lengths: Lengths) -> Lengths:
    """torchaudio takes a column of lengths too, and drops any fraction of a frame."""
    if not isinstance(lengths, torch.Tensor | np.ndarray):
        return lengths
    lengths = as_tensor("lengths", lengths)
    lengths = lengths[:, 0] if lengths.shape[1:] == (1,) else lengths
    if not lengths.is_floating_point():
        return lengths
    if not lengths.isfinite().all():
        raise ValueError(f"lengths must be finite, but has {lengths[~lengths.isfinite()][0]}")
    if lengths.any() and lengths.max() <= 1:
        warn(
            "lengths are read as numbers of frames, but none is above 1. "
            "If they are shares of the longest, multiply them by emissions.size(1)."
        )
    return lengths.long()


def ctc_decoder(
    lexicon: PathLike | None,
    tokens: PathLike | Sequence[str],
    lm: PathLike | NGram | None = None,
    lm_dict: PathLike | None = None,
    nbest: int = 1,
    beam_size: int = 50,
    beam_size_token: int | None = None,
    beam_threshold: float = 50,
    lm_weight: float = 2,
    word_score: float = 0,
    unk_score: float = -math.inf,
    sil_score: float = 0,
    log_add: bool = False,
    blank_token: str = "-",
    sil_token: str = "|",
    unk_word: str = "<unk>",
) -> CTCDecoder:
    """Builds a decoder from the arguments of ``torchaudio.models.decoder.ctc_decoder``.

    Args:
        lexicon: A file with a word and then its tokens on each line. With None, any tokens may
            follow each other, and ``lm`` is a model over tokens.
        tokens: The tokens in column order, or a file with those of one column on each line.
        lm: An ARPA file, plain or gzipped, a KenLM binary or an `NGram`.
        lm_dict: A file that has every word of the lexicon. Those on one line count as the first.
            With no lexicon, it has the model's word for each token.
        nbest: How many different word sequences to return for each item.
        beam_size: With ``lm``, raises the decoder's ``budget`` to this. Without, there is no limit.
        beam_size_token: Has no effect: every token is tried.
        beam_threshold: Has no effect: the search chooses its own, and without ``lm`` is exact.
        lm_weight: Scales the model's log10 probabilities, as in torchaudio. It may be negative,
            but not with a probing binary.
        word_score: Added for each listed word.
        unk_score: Added for each word that the lexicon lacks. At -inf there are none.
        sil_score: Added for each frame of ``sil_token``.
        log_add: Must be False.
        blank_token: The CTC blank.
        sil_token: The token that may stand between words.
        unk_word: What ``words`` has for a word that the lexicon lacks.

    Raises:
        NotImplementedError: An argument asks for what this search does not do.
    """
    _refuse_other_scoring(lm, log_add)
    if lexicon and not isinstance(lexicon, str | os.PathLike):
        raise TypeError(f"lexicon must be a file's path or None, not a {type(lexicon).__name__}")
    unk_score = number("unk_score", unk_score, lowest=-math.inf)
    beam_size_limit = number("beam_size", beam_size, 1, math.inf)
    number("beam_size_token", beam_size_token or 1, 1, math.inf)
    number("beam_threshold", beam_threshold, 0, math.inf)
    sil_score = number("sil_score", sil_score, lowest=-math.inf)

    if isinstance(tokens, str | os.PathLike):
        columns = Dictionary.from_file(tokens)
    else:
        columns = Dictionary([token] for token in tokens)
    blank = _column("blank_token", blank_token, columns)
    silence = _column("sil_token", sil_token, columns)
    if sil_score and silence == blank:
        raise NotImplementedError("sil_score needs a sil_token other than the blank")
    words = None if lm_dict is None else Dictionary.from_file(lm_dict)
    model = lm if isinstance(lm, NGram | None) else NGram.from_file(lm)

    if lexicon:
        spellings = read_spellings(lexicon, columns.indices, words)
        arguments = _with_lexicon(spellings, columns.names, blank, silence, word_score, unk_score)
    else:
        arguments = {"lexicon": _tokens_as_words(columns, blank, silence, model, words)}
    arguments |= _with_model(model, lm_weight)
    decoder = LexiconDecoder(**arguments, nbest=nbest, mode="sequence")
    decoder = decoder.replace(budget=max(decoder.budget, beam_size_limit))
    result = CTCDecoder(decoder, silence, sil_score, unk_word, has_words=bool(lexicon))
    result.tokens_dict, result.lm = columns, model
    if words is not None:
        result.word_dict = words
    return result


def _with_model(lm: NGram | None, lm_weight: float) -> dict[str, Any]:
    """The search needs a weight of 0 or more, so a negative one's sign goes into the model."""
    if lm is None:
        return {"lm_weight": 0}
    weight = number("lm_weight", lm_weight, lowest=-MAX_SCORE) / math.log(10)
    try:
        return {"lm": lm.negated() if weight < 0 else lm, "lm_weight": abs(weight)}
    except ValueError:
        raise NotImplementedError(
            "a negative lm_weight needs an ARPA file or a trie binary, not a probing one"
        ) from None


def _with_lexicon(
    listed: dict[str, list[list[int]]],
    tokens: list[str],
    blank: int,
    silence: int,
    word_score: float,
    unk_score: float,
) -> dict[str, Any]:
    """The arguments of `LexiconDecoder` that say what a word may be, and what it scores."""
    kept = {word: list(_without_blanks(ways, blank, silence)) for word, ways in listed.items()}
    spellings = [way for ways in kept.values() for way in ways]
    # Words need silence between them only if their spellings say so. Word pieces do not.
    is_separator = silence != blank and all(
        spelling[-1] == silence and set(spelling) != {silence} for spelling in spellings
    )
    alphabet = Alphabet(tokens, blank=blank, separator=silence if is_separator else None)
    arguments = {
        "lexicon": Lexicon(
            {word: kept[word] for word in kept if kept[word]}, alphabet, strict=True
        ),
        "word_score": word_score,
        "free_tokens": [] if is_separator or silence == blank else [tokens[silence]],
    }
    # flashlight's unknown word is an unfinished spelling, so words of one token leave it none.
    if unk_score == -math.inf or all(len(spelling) == 1 for spelling in spellings):
        return arguments
    penalty = number("word_score", word_score, lowest=-MAX_SCORE) - unk_score
    if penalty < 0:
        warn(
            f"unk_score={unk_score:g} counts as word_score={word_score:g}, because an unknown word "
            "cannot score more than a listed one"
        )
    return arguments | {
        "allow_unknown": True,
        "unknown_word_penalty": min(max(penalty, 0), MAX_SCORE),
        "unknown_token_penalty": 0,
    }


def _without_blanks(spellings: list[list[int]], blank: int, silence: int) -> Iterator[list[int]]:
    """CTC allows a blank anywhere, so a spelling needs none. With no other letter it is no word.

    PyLaia lists every token as a word, the blank too, and a word's hyphen is the default blank.
    """
    for spelling in spellings:
        if blank not in spelling:
            yield spelling
        elif not set(spelling) <= {blank, silence}:
            yield [column for column in spelling if column != blank]


def _tokens_as_words(
    columns: Dictionary, blank: int, silence: int, lm: NGram | None, lm_dict: Dictionary | None
) -> Lexicon:
    """A word for each token, under the name that the model has for it.

    flashlight's model scores every silence, in runs and at the ends too. `token_lm` would not.
    """
    tokens = columns.names
    alphabet = Alphabet(tokens, blank=blank, separator=None if silence == blank else silence)
    names: Sequence[str | None] = as_words(tokens, blank, alphabet.separator)
    if lm is not None and lm_dict is not None:
        if len(lm_dict.names) < len(tokens):
            raise ValueError(
                f"with no lexicon, lm_dict needs a line for each of the {len(tokens)} tokens, "
                f"but it has {len(lm_dict.names)}"
            )
        names = lm_dict.names
    elif lm is not None:
        names = lm.token_words(alphabet)
    spellings: dict[str, list[list[int]]] = {}
    for column in range(len(tokens)):
        if column != blank and column not in columns.twins:
            spellings.setdefault(names[column] or "", []).append([column])
    return Lexicon(spellings, Alphabet(tokens, blank=blank), strict=True)


def _refuse_other_scoring(lm: Any, log_add: bool) -> None:
    if not isinstance(lm, str | os.PathLike | NGram | None):
        raise NotImplementedError(
            f"a custom language model ({type(lm).__name__}) is not supported. "
            "Pass an ARPA file, or rescore the n best with it."
        )
    if log_add:
        raise NotImplementedError(
            "log_add=True is not supported: a hypothesis scores its best alignment. "
            "For single words, LexiconDecoder.log_posteriors sums them all."
        )


def _column(argument: str, token: str, columns: Dictionary) -> int:
    if token not in columns.indices:
        raise ValueError(
            f"{argument}={token!r} is not among the {len(columns.names)} tokens, "
            f"which start with {columns.names[:6]}"
        )
    return columns.indices[token]
