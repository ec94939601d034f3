"""The decoder module."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

import torch

from .._arguments import Frames, Lengths, as_tensor, instance, number
from .._files.envelope import PathLike
from .._native import NO_LONGS, interruptible, ops, untraced
from .._pickles import public
from .._pretrained.arguments import decoder_arguments
from .._written_text.arguments import written_text_arguments
from .._written_text.words import Words
from ..alphabet import Alphabet
from ..decoding import Decoding
from ..hmm import HMM
from ..hypothesis import Hypothesis
from ..lattice import Calibration, Lattice
from ..lattice.calibration import warn_if_other
from ..lexicon import Lexicon
from ..ngram import NGram
from ..patterns.syntax import Expression
from .align.forced import align_texts
from .inputs import checked_word_ids, copied
from .lattices import find_lattices
from .lists.extras import WordList, WordLists
from .options import Options, TokenFloor, checked_options
from .search import Search
from .stream import Stream


@public("flcva_torch.decoder")
class LexiconDecoder(torch.nn.Module):
    """Finds the n best different words, or word sequences, for a batch of network outputs.

    A hypothesis scores its best single alignment: the sum of the values as given, plus
    ``word_score`` and the word's weight for each word, plus ``lm_weight`` times the sentence's log
    probability. With no model and no ``beam``, every result is proved to be the best.

    Each argument can be read back as an attribute, and so can `alphabet`. To change one, use
    `replace`.

    Args:
        lexicon: The words, and through them the alphabet. An `Alphabet` in its place means no word
            list, and the attribute is None. With no ``patterns`` either, any string is a word.
        nbest: How many hypotheses to return for each item.
        mode: ``"word"`` for exactly one word, or ``"sequence"`` for any number. By default a
            sequence if the alphabet has a separator.
        topology: An `HMM`. By default, CTC.
        batch_first: False for ``(frames, batch, classes)`` input.
        search: ``"auto"`` visits only the states that can matter. ``"sweep"`` visits them all,
            whatever the data, and gives the same results. With ``lm`` it means no budget.
        word_score: Added for each word.
        free_tokens: Tokens that may stand before, after and between words, such as punctuation.
        allow_unknown: Let any other string stand as a word, at the next two penalties.
        unknown_word_penalty: Subtracted for each unknown word.
        unknown_token_penalty: Subtracted for each token of an unknown word.
        hotword_bonus: For hotwords that are given without their own.
        lm: A language model, applied during the search.
        lm_weight: Scales its natural-log probabilities.
        beam: Drop what falls this far behind a frame's leader. `exact` says what was still proved.
        budget: With a model or ``beam``, the most work to spend on a proof. 0 tries none.
        token_lm: A language model over the alphabet's tokens, alone or beside the words and ``lm``.
        token_lm_weight: Scales its natural-log probabilities.
        patterns: Regular expressions, or a mapping from each to a log weight. A string that one
            matches whole may stand as a word. The attribute is such a mapping, or None.
        spaces: False puts none between words of Chinese, Japanese, Thai and the like.
        lm_sentence_marks: False gives ``lm`` no ``<s>`` before the first word and no ``</s>``.
        token_margin: A value that is further than this below its frame's highest loses 50 more.
            A `TokenFloor` in its place rules values out.

    >>> import torch
    >>> from flcva_torch import Alphabet, Lexicon
    >>> decoder = LexiconDecoder(Lexicon(["ab", "ba"], Alphabet("-ab")), nbest=2)
    >>> log_probs = torch.tensor([[[0.1, 0.3, 0.6], [0.1, 0.4, 0.5]]]).log()
    >>> [hypothesis.text for hypothesis in decoder.decode(log_probs)[0]]
    ['ba', 'ab']
    """

    alphabet: Alphabet
    lexicon: Lexicon | None
    nbest: int
    mode: str
    topology: HMM | None
    batch_first: bool
    search: str
    word_score: float
    free_tokens: tuple[str, ...]
    allow_unknown: bool
    unknown_word_penalty: float
    unknown_token_penalty: float
    hotword_bonus: float
    lm: NGram | None
    lm_weight: float
    beam: float | None
    budget: float
    token_lm: NGram | None
    token_lm_weight: float
    patterns: dict[Expression, float] | None
    spaces: bool
    lm_sentence_marks: bool
    token_margin: float | TokenFloor | None

    def __init__(
        self,
        lexicon: Lexicon | Alphabet,
        *,
        nbest: int = 1,
        mode: Literal["word", "sequence"] | None = None,
        topology: HMM | None = None,
        batch_first: bool = True,
        search: Literal["auto", "sweep"] = "auto",
        word_score: float = 0.0,
        free_tokens: Iterable[str] = (),
        allow_unknown: bool = False,
        unknown_word_penalty: float = 1.0,
        unknown_token_penalty: float = 0.5,
        hotword_bonus: float = 5.0,
        lm: NGram | None = None,
        lm_weight: float = 0.25,
        beam: float | None = None,
        budget: float = 32,
        token_lm: NGram | None = None,
        token_lm_weight: float = 0.5,
        patterns: Expression | Iterable[Expression] | Mapping[Any, float] | None = None,
        spaces: bool = True,
        lm_sentence_marks: bool = True,
        token_margin: float | TokenFloor | None = None,
    ) -> None:
        given = {name: value for name, value in locals().items() if name in _OPTIONS}
        super().__init__()
        self._configure(checked_options(**given))

    @classmethod
    def from_pretrained(cls, name_or_folder: PathLike, **options: Any) -> "LexiconDecoder":
        """The decoder of a speech model on the Hugging Face hub, or in a folder like those there.

        It takes the alphabet, and the model, words and weights in ``language_model`` if that is
        there. It also reads PyLaia's folders, and the tokens of a ``.nemo`` file. The network's
        weights are not downloaded.

        Args:
            name_or_folder: A folder, or else a name on the hub, which needs ``huggingface_hub``.
            options: Arguments of `LexiconDecoder`, which override the folder's. Also ``subfolder``,
                and ``target_lang`` for a vocabulary of several languages. For the hub, also
                ``revision``, ``cache_dir``, ``token`` and ``local_files_only``.
        """
        return cls(**decoder_arguments(name_or_folder, options))

    @classmethod
    def for_written_text(
        cls,
        words: Words,
        alphabet: Alphabet,
        *,
        transcripts: Iterable[str] | PathLike | None = None,
        **options: Any,
    ) -> "LexiconDecoder":
        """A decoder for lines with capitals, punctuation, numbers and names.

        It sets up case variants, free tokens, a pattern for numbers, unknown words and priors.
        Print it to see what was chosen.

        Args:
            words: A list, a mapping to counts or frequencies, or a file of either. Counts help.
            alphabet: The network's tokens.
            transcripts: Lines as written, or a file of them. They add their words, and give a
                model over words and one over tokens. Leave out those that you measure on.
            options: Arguments of `LexiconDecoder`, which override what is chosen. Also ``graph``,
                ``case_variants``, ``strict``, ``format`` and ``encoding`` of `Lexicon.from_file`.
        """
        return cls(**written_text_arguments(words, alphabet, transcripts, options))

    def _configure(self, options: Options, earlier: Search | None = None) -> None:
        # A plain attribute, with no buffers: the state dict, DDP and `.to()` must skip its tables.
        self._search = Search(options, earlier)
        vars(self).update(options.arguments(), lexicon=options.lexicon or None)

    def replace(self, **changes: Any) -> "LexiconDecoder":
        """A decoder with some arguments changed. Changing only numbers compiles nothing again.

        The rest are as its attributes read, so another ``lexicon`` keeps the ``mode``.
        """
        if unknown := changes.keys() - _OPTIONS:
            raise TypeError(f"LexiconDecoder has no argument {unknown.pop()!r}")
        options = checked_options(**self._search.options.arguments() | changes)
        decoder = type(self).__new__(type(self))
        # A subclass's attributes carry over. The dicts hold hooks and submodules: each has its own.
        for name, value in super().__getstate__().items():
            vars(decoder)[name] = value.copy() if isinstance(value, dict | set) else value
        decoder._configure(options, self._search)
        return decoder

    def forward(
        self,
        log_probs: Frames,
        lengths: Lengths = None,
        *,
        hotwords: WordLists | None = None,
        candidates: WordLists | None = None,
    ) -> Decoding:
        """Decodes a batch to tensors.

        Integers count as they stand, and a quantized tensor with its scale. Weights and penalties
        are in nats, so multiply a quantised network's integers by its scale. A last token ``*`` or
        ``<star>`` is ruled out in each frame where it is 0 beside a whole distribution, as
        torchaudio's MMS_FA appends it.

        Args:
            log_probs: ``(batch, frames, classes)`` log-probabilities or logits.
            lengths: Each item's number of frames. Later frames are never read.
            hotwords: Words to favour, listed or new: strings or compiled patterns, a mapping from
                those to bonuses or to other ways to say them, a `Lexicon` whose weights are the
                bonuses, or a `Grammar`. Either one for all items, or a list of one for each.
            candidates: The same, but these are the only words, and the default bonus is 0.
        """
        log_probs = as_tensor("log_probs", log_probs)
        frames, lengths = self._search.checked_batch(log_probs, lengths)
        search, extras = self._search.with_lists(frames.shape[0], hotwords, candidates)
        outputs = search.ids(frames, lengths, extras)
        if not log_probs.is_cpu:
            outputs = [output.to(log_probs.device) for output in outputs]
        return Decoding(*outputs)

    @untraced
    def decode(
        self,
        log_probs: Frames,
        lengths: Lengths = None,
        *,
        hotwords: WordLists | None = None,
        candidates: WordLists | None = None,
    ) -> list[list[Hypothesis]]:
        """Decodes a batch to text, best first. An item that nothing fits gets an empty list.

        The arguments are those of `forward`.
        """
        given = as_tensor("log_probs", log_probs)
        frames, lengths = self._search.checked_batch(given, lengths)
        search, extras = self._search.with_lists(len(frames), hotwords, candidates)
        return search.hypotheses(
            frames, lengths, extras, borrowed=given is log_probs and given.is_cpu
        )

    @untraced
    def lattices(
        self,
        log_probs: Frames,
        lengths: Lengths = None,
        *,
        width: float = 8.0,
        hotwords: WordLists | None = None,
        candidates: WordLists | None = None,
        calibration: Calibration | None = None,
    ) -> list[Lattice]:
        """For each item, the words of the paths that are near its best, and how likely each is.

        Args:
            log_probs: As for `forward`.
            lengths: As for `forward`.
            width: How many nats behind the best a path may be. A lattice that would be too large
                is narrowed, with a warning.
            hotwords: As for `forward`.
            candidates: As for `forward`.
            calibration: From `calibrate`. It makes a word's probability say how often such words
                are right. Without one, that is the word's share of the paths.
        """
        width = number("width", width, highest=math.inf)
        if instance("calibration", calibration, Calibration, optional=True) and calibration:
            warn_if_other(calibration, self._search.scoring_settings)
        given = as_tensor("log_probs", log_probs)
        frames, lengths = self._search.checked_batch(given, lengths)
        search, extras = self._search.with_lists(len(frames), hotwords, candidates)
        if given is log_probs and given.is_cpu:  # The caller may reuse its tensor.
            frames = copied(frames)
        return find_lattices(search, frames, lengths, extras, width, calibration)

    @untraced
    def align(
        self,
        log_probs: Frames,
        texts: Iterable[str | Sequence[str]],
        lengths: Lengths = None,
        *,
        wildcard: str | None = None,
    ) -> list[Hypothesis | None]:
        """Finds where the words of each item's known text lie. None if its frames are too few.

        The score is the alignment's alone: weights, penalties and ``lm`` play no part.

        A wildcard scores the highest value of each of its frames, and under an HMM the highest
        transition. It needs no separator beside it, has no tokens, and has confidence 1. It leaves
        to its neighbours the frames that they read equally well, and of several in a row the first
        takes all the frames. A word that cannot be spelled has separators around it, and several in
        a row share out what the network read there, by their lengths. In a script without spaces,
        such characters are cut out of their sentence as words.

        The search follows at most 2³² ÷ frames states at a time, or 4,096 if that is more. Twenty
        minutes of speech never reach that.

        Args:
            log_probs: As for `forward`.
            texts: For each item a string, which is split at whitespace, or a list of words. Letter
                case and punctuation that the alphabet lacks are passed over.
            lengths: As for `forward`.
            wildcard: A word that stands for any stretch of frames. If there is one, so does each
                word that cannot be spelled.
        """
        options, tables = self._search.options, self._search.tables
        log_probs = as_tensor("log_probs", log_probs)
        frames, lengths = self._search.checked_batch(log_probs, lengths)
        aligned = align_texts(options, tables, frames, lengths, texts, wildcard)
        self._search.blank_check.see_batch(frames, lengths)
        return aligned

    def log_posteriors(
        self,
        log_probs: Frames,
        lengths: Lengths = None,
        word_ids: torch.Tensor | Sequence[int] | None = None,
    ) -> torch.Tensor:
        """log P(word given frames) for every word of the lexicon, as ``(batch, words)``.

        Alignments are summed, weights and ``lm`` are the priors, and the result is normalised over
        the whole lexicon. Unknown words take no share, and an item that no word fits is all -inf.
        It needs word mode and a word list, and takes no ``token_lm``, ``patterns`` or
        ``lm_sentence_marks=False``.

        Args:
            log_probs: As for `forward`.
            lengths: As for `forward`.
            word_ids: Only these words, under the same normaliser: one row of ids for all items,
                or ``(batch, ...)``, such as `Decoding.word_ids`. -1 and -2 give -inf.
        """
        options, tables = self._search.options, self._search.tables
        if options.mode != "word":
            raise ValueError('log_posteriors needs a decoder with mode="word"')
        if not options.lexicon or options.token_lm is not None:
            raise ValueError("log_posteriors needs a word list, and cannot apply a token_lm")
        if options.lm is not None and not options.lm_sentence_marks:
            raise ValueError("log_posteriors takes its priors from lm with the sentence marks")
        if options.patterns:
            raise ValueError(
                "log_posteriors is over the listed words, and cannot give patterns their share. "
                "For the listed words alone, call it on decoder.replace(patterns=None)."
            )
        self._search.check_models()
        log_probs = as_tensor("log_probs", log_probs)
        frames, lengths = self._search.checked_batch(log_probs, lengths)
        ids, shape = NO_LONGS, None
        if word_ids is not None:
            ids, shape = checked_word_ids(word_ids, frames.shape[0])
        arguments = frames, lengths, tables.rules, tables.network, tables.lm_table, ids
        result = interruptible(
            ops.log_posteriors.default, *arguments, options.lm_weight, len(options.lexicon)
        )
        self._search.blank_check.see_batch(frames, lengths)
        return (result if shape is None else result.view(shape)).to(log_probs.device)

    @untraced
    def stream(
        self, *, hotwords: WordList | None = None, candidates: WordList | None = None
    ) -> Stream:
        """Starts one item whose frames arrive in chunks. The arguments are those of `forward`."""
        if self._search.options.alphabet.order != "logical":
            raise ValueError(
                "a line in visual order is read from its last frame, so it cannot be streamed. "
                "Collect its frames, and call decode."
            )
        return Stream(self._search, *self._search.with_lists(1, hotwords, candidates))

    def extra_repr(self) -> str:
        arguments = self._search.options.arguments()
        shown = [repr(arguments["lexicon"])]
        for name, default in DEFAULTS.items():
            value = arguments[name]
            if value != default or name == "nbest":
                shown.append(f"{name}={value!r}")
        return ", ".join(shown)

    def __getattr__(self, name: str) -> Any:
        # No property, because a subclass may have an `alphabet` of its own.
        if name == "alphabet" and name not in self._modules:
            return self._search.options.alphabet
        return super().__getattr__(name)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in _OPTIONS:
            raise AttributeError(f"{name} is fixed. Use decoder = decoder.replace({name}=...).")
        super().__setattr__(name, value)

    def __getstate__(self) -> dict[str, Any]:
        """A module's state, with each argument under its own name, and nothing that is derived."""
        state = {name: v for name, v in super().__getstate__().items() if name != "_search"}
        return state | self._search.options.arguments()

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._configure(checked_options(**{name: state[name] for name in _OPTIONS & state.keys()}))


def search_of(decoder: LexiconDecoder) -> Search:
    """All that the package needs of a decoder: its checked options, its tables and its checks."""
    return decoder._search


_OPTIONS = frozenset(Options.__annotations__)
DEFAULTS = dict(LexiconDecoder.__init__.__kwdefaults__ or {})
