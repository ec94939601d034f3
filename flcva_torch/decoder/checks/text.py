"""Warns when a decoder's first frames plainly and often hold what it cannot write.

It reads the first 300 words that the network is sure of, and warns from 8 of them and 8%. Calls
with hotwords or candidates are not read.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import torch

from ..._warnings import warn
from ...alphabet.alphabet import writer_of
from ..options import Options
from .blank import are_spikes, as_array, summarised
from .rest import Rest

_PIECE, _WINDOW = 512, 4096  # Frames: to read of one item, and to rest after.
_SURE = 1.0  # The lead of each token of a plain word over the second best class, in nats.
_ENOUGH = 300  # Plain words, after which no more are read.
_OFTEN = 8, 0.08  # The fewest words that warrant a warning, and their least share.
_SEVERAL = "several words"
_ADVICE = {
    _SEVERAL: 'mode="sequence"',
    "capitals": "a Lexicon with case_variants=True",
    "punctuation": "free_tokens=",
    "digits": r'patterns=r"\d+"',
}


class TextCheck:
    """Reads the words that the frames are sure of, until it has seen enough."""

    def __init__(self, options: Options) -> None:
        self._options, self._listed = options, options.word_table
        self._writer = writer_of(options.alphabet)
        has_limits = options.mode == "word" or not options.allow_unknown
        applies = options.lexicon and self._listed.by_letters and options.topology is None
        self._rest = Rest(for_good=not (applies and has_limits))
        self._frames = self._words = 0
        self._suspects: list[tuple[str, str, str]] = []  # Its kind, a word, and the part at fault.
        self._found: dict[str, list[str]] = defaultdict(list)

    @staticmethod
    def key(options: Options) -> tuple[Any, ...]:
        """Decoders with equal keys can write the same."""
        limits = options.mode, options.free_tokens, options.allow_unknown, options.topology
        return id(options.lexicon), [pattern for pattern, _ in options.patterns], *limits

    def see_batch(self, frames: torch.Tensor, lengths: torch.Tensor) -> None:
        """Takes whole items that a search has accepted. A compiled call has no values to read."""
        if torch.compiler.is_compiling() or self._rest.passes_over_call():
            return
        if type(frames) is torch.Tensor and not torch.jit.is_tracing():
            for item, size in enumerate(lengths.tolist() or [frames.shape[1]] * len(frames)):
                if size and not self._rest.is_resting:
                    self._read(as_array(frames[item, : min(size, _PIECE)]), size > _PIECE)

    def _read(self, frames: np.ndarray, is_cut: bool) -> None:
        winners, leads, spreads = summarised(frames).T
        if are_spikes(leads, spreads):
            words = self._plain_words(winners.astype(int), leads)[: -1 if is_cut else None]
            self._words += sum(map(bool, words))
            self._suspects += self._suspects_among(words)
            self._judge()
        self._frames += len(frames)
        if self._frames >= _WINDOW:
            self._rest.after_window()
            self._frames = 0

    def _plain_words(self, winners: np.ndarray, leads: np.ndarray) -> list[str]:
        """The greedy reading's words. One with a token that is in doubt is empty."""
        starts = np.flatnonzero(np.diff(winners, prepend=-1))
        columns, are_sure = winners[starts].tolist(), np.maximum.reduceat(leads, starts) >= _SURE
        texts = (self._writer.texts[c] if c < len(self._writer.texts) else "" for c in columns)
        marked = (
            t if sure or not t.strip() else t + "\0"
            for t, sure in zip(texts, are_sure, strict=True)
        )
        return ["" if "\0" in word else word for word in "".join(marked).split()]

    def _suspects_among(self, words: list[str]) -> Iterator[tuple[str, str, str]]:
        options = self._options
        if options.mode == "word":
            line = " ".join(filter(None, words))
            yield from [(_SEVERAL, line, line)] * (sum(map(str.isalpha, words)) - 1)
        for word in [] if options.allow_unknown else words:
            parts = self._free.split(word)
            yield from [(kind, word, part) for part in parts if (kind := self._kind_of(part))][:1]

    def _kind_of(self, text: str) -> str | None:
        """What may keep a text from being written, other than its spelling."""
        if any(map(str.isdecimal, text)):
            return "digits"
        # A mark inside a word, as in "don't", is part of its spelling.
        if any(unicodedata.category(c)[0] in "PS" for c in text[:1] + text[-1:]):
            return "punctuation"
        has_cases = self._listed.case_variants or self._listed.folding.fold_case
        return None if has_cases or text == text.lower() else "capitals"

    def _is_unwritable(self, kind: str, *texts: str) -> bool:
        lexicon, patterns = self._options.lexicon, self._options.patterns
        if kind == "capitals" and self._listed.folding.case.lower(texts[-1]) not in lexicon:
            return False  # A name that the list lacks.
        return not any(
            self._listed.find_folded(unicodedata.normalize("NFC", text)) is not None
            or any(re.fullmatch(pattern, text) for pattern, _ in patterns)
            for text in texts
        )

    @cached_property
    def _free(self) -> re.Pattern[str]:
        texts = (
            self._writer.text(self._writer.columns(t)[:1]).strip()
            for t in self._options.free_tokens
        )
        return re.compile("|".join([" ", *map(re.escape, filter(None, texts))]))

    def _judge(self) -> None:
        fewest, share = _OFTEN
        often = max(fewest, share * self._words)
        # The first look-up indexes the lexicon, so it waits until it could matter.
        if self._found or len(self._suspects) >= often:
            suspects, self._suspects = self._suspects, []
            for kind, word, part in suspects:
                if self._is_unwritable(kind, word, part):
                    self._found[kind].append(word)
        # A network that reads single words badly may put a space into many of them.
        found = {
            kind: texts
            for kind, texts in self._found.copy().items()
            if len(texts) >= (0.5 if kind == _SEVERAL else share / 4) * self._words
        }
        if sum(map(len, found.values())) >= often:
            self._rest.for_good()
            kinds = [kind for kind in _ADVICE if kind in found]
            shown = " and ".join(f"{kind} ({found[kind][0]!r:.40})" for kind in kinds)
            advice = " ".join(f"For {kind}, use {_ADVICE[kind]}." for kind in kinds)
            whole = " LexiconDecoder.for_written_text sets all of it up." * (kinds != [_SEVERAL])
            warn(f"the frames often hold {shown}, which this decoder cannot write. {advice}{whole}")
        elif self._words >= _ENOUGH:
            self._rest.for_good()
