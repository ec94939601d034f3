"""Other decoders, set to our task: the same words, the same frames and the same model, if any.

Each has `prepare`, which is not timed, `searcher`, which makes the call that is timed, and
`shortfall`, which says by how much that call's result is worse than the exact one. With a language
model the exact one is not always known, and `text` gives the result's words instead.
"""

import itertools
import logging
import math
import tempfile
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import ctc_beam_decoder
import kaldi_decoder
import kaldifst
import kenlm
import numpy as np
import pyctcdecode
import torch
from flashlight.lib.text import decoder as flashlight
from flashlight.lib.text.decoder.kenlm import KenLM
from flashlight.lib.text.dictionary import Dictionary

from flcva_torch import Alphabet, Hypothesis, Lexicon, LexiconDecoder

from .arpa import BackoffModel
from .kaldi_graph import write_graph

IMPOSSIBLE = -1e4

Search = Callable[[Any], Any]

logging.getLogger("pyctcdecode").setLevel(logging.ERROR)


class KenLmFile(NamedTuple):
    path: Path
    words: Sequence[str]


def case_of(words: Iterable[str]) -> Callable[[str], str]:
    """What brings a text to the letter case of these words."""
    letters = "".join(words)
    return str.lower if letters.islower() else str.upper if letters.isupper() else str


def labels_of(alphabet: Alphabet, fold: Callable[[str], str] = str) -> list[str]:
    """The tokens as pyctcdecode takes them."""
    labels = [fold(token) for token in alphabet.tokens]
    labels[alphabet.blank] = ""
    if alphabet.separator is not None:
        labels[alphabet.separator] = " "
    return labels


def columns_of(alphabet: Alphabet) -> dict[str, int]:
    """By character. The separator is a space."""
    columns = {token: at for at, token in enumerate(alphabet.tokens) if at != alphabet.blank}
    return columns if alphabet.separator is None else columns | {" ": alphabet.separator}


def flashlight_trie(
    words: Iterable[str], alphabet: Alphabet, scores: Sequence[float] = ()
) -> flashlight.Trie:
    """Every spelling ends with the separator: a column of its own if the alphabet has none."""
    columns = columns_of(alphabet)
    separator = len(alphabet) if alphabet.separator is None else alphabet.separator
    trie = flashlight.Trie(len(alphabet) + 1, separator)
    for word_id, word in enumerate(words):
        trie.insert(
            [*map(columns.__getitem__, word), separator],
            word_id,
            scores[word_id] if scores else 0.0,
        )
    trie.smear(flashlight.SmearingMode.MAX)
    return trie


class Flashlight:
    """The engine of torchaudio's ``ctc_decoder``. The defaults of `searcher` are torchaudio's.

    Those are a beam of 50, all tokens and a threshold of 50, and give the n best at no extra cost.
    A last frame is added in which only the separator is possible, or the last word would be
    dropped. One curve widens the beam's size, and another its threshold and its number of tokens
    together.
    """

    def __init__(
        self, lexicon: Lexicon, model: KenLmFile | None = None, lm_weight: float = 0.0
    ) -> None:
        alphabet = lexicon.alphabet
        self._lexicon = lexicon
        self._one_word = alphabet.separator is None
        self._separator = len(alphabet) if self._one_word else alphabet.separator
        self._classes = len(alphabet) + self._one_word
        self._lm, scores = flashlight.ZeroLM(), []
        self._lm_weight = lm_weight * math.log(10)  # Its model's scores are log10.
        if model:
            words = [*map(case_of(model.words), lexicon.words), "<unk>"]
            self._lm = KenLM(str(model.path), Dictionary(words))
            start = self._lm.start(False)  # The look-ahead that torchaudio gives it.
            scores = [self._lm.score(start, word_id)[1] for word_id in range(len(lexicon))]
        self._trie = flashlight_trie(lexicon.words, alphabet, scores)

    def prepare(self, item: torch.Tensor) -> torch.Tensor:
        """Appends a frame in which only the separator is possible, or the last word is dropped."""
        frames = torch.full((len(item) + 1, self._classes), IMPOSSIBLE)
        frames[:-1, : item.shape[1]] = item
        frames[-1, self._separator] = 0.0
        return frames

    def searcher(self, beam: int = 50, threshold: float = 50, tokens: int | None = None) -> Search:
        options = flashlight.LexiconDecoderOptions(
            beam_size=beam,
            beam_size_token=min(tokens or self._classes, self._classes),
            beam_threshold=threshold,
            lm_weight=self._lm_weight,
            word_score=0.0,
            unk_score=-math.inf,
            sil_score=0.0,
            log_add=False,
            criterion_type=flashlight.CriterionType.CTC,
        )
        decoder = flashlight.LexiconDecoder(
            options,
            self._trie,
            self._lm,
            sil_token_idx=self._separator,
            blank_token_idx=self._lexicon.alphabet.blank,
            unk_token_idx=len(self._lexicon),
            transitions=[],
            is_token_lm=False,
        )
        return lambda frames: decoder.decode(frames.data_ptr(), *frames.shape)

    def text(self, results: Sequence[Any]) -> str:
        word_ids = max(results, key=lambda result: result.score).words if results else []
        return " ".join(self._lexicon.words[word_id] for word_id in word_ids if word_id >= 0)

    def shortfall(self, results: Sequence[Any], item: torch.Tensor, exact: Hypothesis) -> float:
        allowed = (r.score for r in results if not self._one_word or max(r.words) >= 0)
        return exact.score - max(allowed, default=-math.inf)


class Kaldi:
    """``FasterDecoder`` over the trie, expanded for CTC with no epsilon arcs.

    The time includes reading out the best path. One curve keeps only what is within the beam, and
    another at least 20 tokens, as by default.
    """

    def __init__(self, lexicon: Lexicon) -> None:
        self._graph = kaldifst.StdConstFst(kaldifst.compile(_ctc_trie(lexicon)))

    def prepare(self, item: torch.Tensor) -> np.ndarray:
        return item.contiguous().numpy()

    def searcher(self, beam: float, min_active: int = 20) -> Search:
        options = kaldi_decoder.FasterDecoderOptions(beam=beam, min_active=min_active)
        decoder = kaldi_decoder.FasterDecoder(self._graph, options)

        def search(frames: np.ndarray) -> list[int] | None:
            decoder.decode(kaldi_decoder.DecodableCtc(frames))
            if not decoder.reached_final():
                return None
            return kaldifst.get_linear_symbol_sequence(decoder.get_best_path()[1])[1]

        return search

    def shortfall(self, labels: list[int] | None, item: torch.Tensor, exact: Hypothesis) -> float:
        if labels is None:
            return math.inf
        columns = torch.tensor(labels, dtype=torch.int64) - 1
        return exact.score - item.gather(1, columns[:, None]).double().sum().item()


def _ctc_trie(lexicon: Lexicon) -> str:
    """In OpenFst's text format. Node k is state 2k after a blank, and 2k + 1 after its token."""
    blank, separator = lexicon.alphabet.blank, lexicon.alphabet.separator
    columns = columns_of(lexicon.alphabet)
    tokens = [separator]  # The root is entered again through the separator.
    children: list[dict[int, int]] = [{}]
    ends = set() if separator is None else {0}
    for word in lexicon.words:
        node = 0
        for token in map(columns.__getitem__, word):
            if token not in children[node]:
                children[node][token] = len(tokens)
                tokens.append(token)
                children.append({})
            node = children[node][token]
        ends.add(node)
    lines = []
    for node, own in enumerate(tokens):
        after_blank, after_token = 2 * node, 2 * node + 1
        onward = children[node] | ({separator: 0} if node in ends and separator is not None else {})
        arcs = [(after_blank, after_blank, blank), (after_token, after_blank, blank)]
        arcs += [(after_token, after_token, own)] if own is not None else []
        arcs += [(after_blank, 2 * to + 1, token) for token, to in onward.items()]
        arcs += [(after_token, 2 * to + 1, token) for token, to in onward.items() if token != own]
        lines += [f"{source} {target} {token + 1} 0" for source, target, token in arcs]
        lines += [str(after_blank), str(after_token)] if node in ends else []
    return "\n".join(lines)


def kaldi_graph(lexicon: Lexicon, model: BackoffModel) -> kaldifst.StdConstFst:
    """For a lexicon of the model's words, over letters and a separator. It suits any weight."""
    alphabet, fold = lexicon.alphabet, case_of(model.words)
    columns = columns_of(alphabet)
    spellings = {fold(word): [columns[letter] for letter in word] for word in lexicon.words}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "graph.fst")
        write_graph(model, spellings, alphabet.blank, alphabet.separator, path)
        return kaldifst.StdConstFst.read(str(path))


class KaldiWithModel:
    """``FasterDecoder`` over `kaldi_graph`. As in Kaldi, the weight scales the frames.

    Its result counts as an error only if its own score also prefers the best text. The setting
    shown is the first within a quarter of a point of 1% errors, or 2% at the heavy weight and 2.5%
    on handwriting. It keeps at most 1,000 tokens, or 4,000 on handwriting.
    """

    def __init__(
        self, decoder: LexiconDecoder, model: BackoffModel, graph: kaldifst.StdConstFst
    ) -> None:
        self._decoder, self._model, self._graph = decoder, model, graph
        self._alphabet, self._fold = decoder.lexicon.alphabet, case_of(model.words)

    def prepare(self, item: torch.Tensor) -> np.ndarray:
        """Appends a frame in which only the separator is possible, to end the last word."""
        frames = np.full((len(item) + 1, item.shape[1]), IMPOSSIBLE, np.float32)
        frames[:-1] = item.numpy() / self._decoder.lm_weight
        frames[-1, self._alphabet.separator] = 0.0
        return frames

    def searcher(self, beam: float, max_active: int) -> Search:
        """The beam is in our scores' units.

        The default `min_active` of 20 lifts the beam in clear frames, which only costs time.
        """
        options = kaldi_decoder.FasterDecoderOptions(
            beam=beam / self._decoder.lm_weight, min_active=0, max_active=max_active
        )
        decoder = kaldi_decoder.FasterDecoder(self._graph, options)

        def search(frames: np.ndarray) -> list[int]:
            decoder.decode(kaldi_decoder.DecodableCtc(frames))
            return kaldifst.get_linear_symbol_sequence(decoder.get_best_path()[1])[1]

        return search

    def text(self, labels: Sequence[int]) -> str:
        """A last word that the beam left unfinished is dropped."""
        tokens = labels_of(self._alphabet)
        written = "".join(tokens[label - 1] for label, _ in itertools.groupby(labels))
        return " ".join(written.rpartition(" ")[0].split())

    def score(self, text: str, item: torch.Tensor) -> float:
        """What it maximises. Its graph may back off where the model does not, and gain by that."""
        [aligned] = self._decoder.align(item[None], [text.split()])
        cost = self._model.cheapest(self._fold(text).split())
        return (aligned.score if aligned else -math.inf) - self._decoder.lm_weight * cost


def kenlm_model(path: Path) -> kenlm.Model:
    config = kenlm.Config()
    config.show_progress = False
    config.arpa_complain = kenlm.ARPALoadComplain.NONE
    return kenlm.Model(str(path), config)


class _Sentences(pyctcdecode.LanguageModel):
    def score(self, prev_state: Any, word: str, is_last_word: bool = False) -> tuple[float, Any]:
        """After a last separator it scores an empty word, which must not count as unlisted."""
        return super().score(prev_state, word, is_last_word) if word else (0.0, prev_state)


class PyCtcDecode:
    """It ignores its words unless it has a language model, so it gets one that likes all alike.

    It sums over alignments, so its result counts as an error only if it has an unlisted word, or a
    lower summed score than ours. That is a lower bound.
    """

    def __init__(self, lexicon: Lexicon) -> None:
        self._lexicon = lexicon
        unigrams = [f"0\t{word}\t0" for word in ("<unk>", "<s>", "</s>", *lexicon.words)]
        header = ["\\data\\", f"ngram 1={len(unigrams)}", "ngram 2=1", "", "\\1-grams:"]
        footer = ["", "\\2-grams:", "0\t<s> </s>", "", "\\end\\", ""]
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "flat.arpa")
            path.write_text("\n".join(header + unigrams + footer), "utf-8")
            model = kenlm_model(path)
        kind = pyctcdecode.LanguageModel if lexicon.alphabet.separator is None else _Sentences
        lm = kind(model, lexicon.words, alpha=1, beta=0, unk_score_offset=IMPOSSIBLE)
        labels = pyctcdecode.Alphabet(labels_of(lexicon.alphabet), is_bpe=False)
        self._decoder = pyctcdecode.BeamSearchDecoderCTC(labels, lm)

    def prepare(self, item: torch.Tensor) -> np.ndarray:
        return item.numpy()

    def searcher(self, beam: int, threshold: float) -> Search:
        """Tokens are cut at half the threshold, as they are by default."""
        return lambda frames: self._decoder.decode(
            frames, beam_width=beam, beam_prune_logp=-threshold, token_min_logp=-threshold / 2
        )

    def shortfall(self, text: str, item: torch.Tensor, exact: Hypothesis) -> float:
        """It sums over alignments, so both texts are scored its way. It may have the better."""
        words = text.split()
        fits = self._lexicon.alphabet.separator is not None or len(words) == 1
        if not (fits and all(word in self._lexicon for word in words)):
            return math.inf
        if text == exact.text:
            return 0.0
        alphabet = self._lexicon.alphabet
        return max(0.0, _summed(exact.text, item, alphabet) - _summed(text, item, alphabet))


class CtcBeamDecoder:
    """pyctcdecode in C++. Its bonus for a word and its penalty for an unknown one stay its own.

    It gets the model's words and our ``lm_weight``, and its defaults are a beam of 100 and a
    threshold of 10. Above that threshold it often adds a stray letter as a last word. It sums over
    alignments, so its result counts as an error only if its own score also prefers the best text.
    That is a lower bound.
    """

    def __init__(self, lexicon: Lexicon, model: KenLmFile, lm_weight: float) -> None:
        self._lexicon, self._lm_weight = lexicon, lm_weight
        self._to_model, self._to_lexicon = case_of(model.words), case_of(lexicon.words)
        self._model = kenlm_model(model.path)
        labels = labels_of(lexicon.alphabet, self._to_model)
        self._decoder = ctc_beam_decoder.build_ctcdecoder(
            labels, model.path, list(model.words), alpha=lm_weight
        )

    def prepare(self, item: torch.Tensor) -> np.ndarray:
        return item.numpy()

    def searcher(self, beam: int, threshold: float) -> Search:
        """Tokens are cut at half the threshold, as they are by default."""
        return lambda frames: self._decoder.decode(frames, beam, -threshold, -threshold / 2)

    def with_hotwords(self, hotwords: Iterable[str], weight: float) -> Search:
        """At its default beam. It takes the list anew with each call."""
        own = list(map(self._to_model, hotwords))
        return lambda frames: self._decoder.decode(frames, hotwords=own, hotword_weight=weight)

    def text(self, result: str) -> str:
        return self._to_lexicon(result)

    def score(self, text: str, item: torch.Tensor) -> float:
        """What it maximises, over letters."""
        words = text.split()
        unknown = sum(word not in self._lexicon for word in words)
        log10 = self._model.score(self._to_model(text))
        log10 += ctc_beam_decoder.DEFAULT_UNK_SCORE_OFFSET * unknown
        language = self._lm_weight * math.log(10) * log10 + ctc_beam_decoder.DEFAULT_BETA * len(
            words
        )
        return _summed(text, item, self._lexicon.alphabet) + language


def _summed(text: str, item: torch.Tensor, alphabet: Alphabet) -> float:
    """The log probability of all of a text's alignments, with or without separators around it."""
    columns = columns_of(alphabet)
    margins = [""] if alphabet.separator is None else ["", " "]
    losses = [
        torch.nn.functional.ctc_loss(
            item,
            torch.tensor([columns[c] for c in written], dtype=torch.int64),
            [len(item)],
            [len(written)],
            blank=alphabet.blank,
            reduction="sum",
        )
        for written in {a + text + b for a, b in itertools.product(margins, repeat=2)}
    ]
    return (-torch.stack(losses)).logsumexp(0).item()


Peer = Flashlight | Kaldi | PyCtcDecode
