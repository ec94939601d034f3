"""Words compiled into the paper's node automaton."""

import operator
import os
import unicodedata
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence, Sized
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._files import envelope
from .._files.envelope import PathLike
from .._files.text import errors_naming
from .._native import NO_IDS
from .._pickles import public
from ..alphabet import Alphabet
from ..alphabet.spelling import MAX_LENGTH, Speller, speller_for
from ..alphabet.symbols import Spelled, Symbols
from .build import MAX_SPELLINGS, Graph, Readings, SpellFunction, spell_texts
from .dot import to_dot
from .entries import Entries, Skipped, UnspellableWord, entries_of
from .options import Options, compile_lexicon
from .read import read_lexicon
from .storage import KIND, VERSION, Compiled, pack, unpack


@public("flcva_torch.lexicon")
class Lexicon:
    """The words that a decoder may return, as an immutable graph over an alphabet.

    Args:
        words: Strings, or a mapping from a word to its spellings, each a list of tokens or
            indices. Strings are folded to the alphabet's letter case if it has only one. The
            words of a mapping are kept as given.
        alphabet: The network's tokens.
        graph: ``"trie"``, ``"dawg"`` (minimal deterministic) or ``"compact"``
            (non-deterministic, and smaller still).
        weights: Log weights by word, added to the score. Words that merge keep the highest.
        default_weight: For words that are not in ``weights``.
        spell: A function from a word to its tokens or indices, such as ``tokenizer.tokenize``.
            Without it, a word is accepted in every sequence of tokens that writes it.
        case_variants: Also accept each word Capitalised and in UPPER CASE, under the same id.
        strict: Raise an error for words that cannot be spelled, instead of skipping them.

    >>> from flcva_torch import Alphabet
    >>> lexicon = Lexicon(["ab", "ba", "bb", "bc", "bcd", "c"], Alphabet("-abcd"))
    >>> lexicon.num_nodes, lexicon.pph("bcd"), lexicon.word_from_pph(4)
    (9, 3, 'bc')
    """

    def __init__(
        self,
        words: Iterable[str] | Mapping[str, Iterable[Sequence[str | int]]],
        alphabet: Alphabet,
        *,
        graph: str = "dawg",
        weights: Mapping[str, float] | None = None,
        default_weight: float = 0.0,
        spell: SpellFunction | None = None,
        case_variants: bool = False,
        strict: bool = False,
    ) -> None:
        if isinstance(words, str | bytes | os.PathLike):
            raise TypeError("words must be a list or a mapping. For a file, use Lexicon.from_file.")
        if isinstance(words, Sized) and len(words) > MAX_SPELLINGS:
            raise ValueError(f"there are {len(words):,} words; the limit is {MAX_SPELLINGS:,}")
        options = Options(alphabet, graph, weights, default_weight, spell, case_variants, strict)
        source = Entries(entries_of(words)) if isinstance(words, Mapping) else words
        self._set_compiled(*compile_lexicon(source, options), spell)

    @classmethod
    def from_file(
        cls,
        path: PathLike,
        alphabet: Alphabet,
        *,
        format: str | None = None,
        encoding: str | None = None,
        graph: str = "dawg",
        weights: Mapping[str, float] | bool | None = None,
        default_weight: float = 0.0,
        spell: SpellFunction | None = None,
        case_variants: bool = False,
        strict: bool = False,
    ) -> "Lexicon":
        """Reads a word list, a table of counts or a pronunciation dictionary, gzipped or not.

        Args:
            format: ``"words"``, ``"counts"``, ``"torchaudio"``, ``"kaldi"``, ``"lexiconp"`` or
                ``"cmudict"``. Detected by default.
            encoding: Detected by default, with the alphabet's help for legacy code pages.
            weights: ``True`` takes them from the file: the log of each word's share of the
                counts, or of each pronunciation's probability.

        The other arguments are those of `Lexicon`.
        """
        given = None if isinstance(weights, bool) else weights
        options = Options(alphabet, graph, given, default_weight, spell, case_variants, strict)
        lexicon = cls.__new__(cls)
        with errors_naming(path):
            source = read_lexicon(
                path,
                speller_for(alphabet),
                format=format,
                encoding=encoding,
                with_weights=weights is True,
                has_spell=spell is not None,
            )
            options = replace(options, weights=given or source.weights)
            lexicon._set_compiled(*compile_lexicon(source.words, options), spell)
        for warning in source.warnings:
            warnings.warn(f"{path}: {warning}", stacklevel=2)
        return lexicon

    @classmethod
    def _without_words(cls, alphabet: Alphabet) -> "Lexicon":
        """What a decoder with no word list holds. It folds and spells new words as any other."""
        graph, readings = Graph(*[NO_IDS] * 5), Readings(*[NO_IDS] * 4)
        lexicon = cls.__new__(cls)
        lexicon._set_compiled(Compiled(alphabet, "dawg", True, False, b"", graph, readings), ())
        return lexicon

    def _set_compiled(
        self, compiled: Compiled, skipped: Iterable[Skipped], spell: SpellFunction | None = None
    ) -> None:
        self._spell = spell  # For new hotwords. No file or pickle holds it.
        self._compiled = compiled
        self._graph: Graph = compiled.tensors
        self._readings: Readings = compiled.readings
        self._size = int(compiled.readings.word_ids.numpy().max(initial=-1)) + 1
        self._skipped = tuple(skipped)

    @classmethod
    def load(cls, path: PathLike) -> "Lexicon":
        """Opens a file that `save` wrote. It runs no code from the file, and checks all of it."""
        lexicon = cls.__new__(cls)
        lexicon._set_compiled(unpack(*envelope.read(path, KIND, VERSION), name=os.fspath(path)), ())
        return lexicon

    def save(self, path: PathLike) -> None:
        """Writes the compiled lexicon and its alphabet, without `skipped`, as safetensors."""
        envelope.write(path, KIND, self._compiled.version, *pack(self._compiled))

    def __deepcopy__(self, memo: dict[int, Any]) -> "Lexicon":
        return self  # Immutable, so copies of a decoder can share it.

    def __getstate__(self) -> dict[str, Any]:
        data = envelope.dumps(KIND, self._compiled.version, *pack(self._compiled))
        return {"data": data, "skipped": [tuple(entry) for entry in self._skipped]}

    def __setstate__(self, state: dict[str, Any]) -> None:
        name = "the pickled lexicon"
        compiled = unpack(*envelope.loads(state["data"], KIND, VERSION, name=name), name=name)
        self._set_compiled(compiled, map(Skipped._make, state["skipped"]))

    @property
    def words(self) -> Sequence[str]:
        """The words in the order first given, without duplicates. A word's index is its id."""
        return self._words

    @property
    def alphabet(self) -> Alphabet:
        return self._compiled.alphabet

    @property
    def graph(self) -> str:
        """The kind of graph: ``"trie"``, ``"dawg"`` or ``"compact"``."""
        return self._compiled.graph

    @property
    def skipped(self) -> Sequence[Skipped]:
        """The entries that could not be spelled, each with `word`, `line` and `symbol`."""
        return self._skipped

    @property
    def num_nodes(self) -> int:
        """Counted as in the paper, with the root and the sink."""
        return len(self._graph.labels)

    @property
    def num_arcs(self) -> int:
        return len(self._graph.arc_targets)

    def pph(self, word: str) -> int:
        """The Perfect Path History of the word's first spelling: the rank of its path."""
        word_id = self._find(word)
        if word_id is None:
            raise KeyError(f"{word!r} is not in the lexicon")
        row = self._readings.word_ids.numpy().searchsorted(np.int32(word_id))
        return int(self._readings.pphs.numpy()[row])

    def word_from_pph(self, pph: int) -> str:
        """The word whose path has this PPH. Of homophones, the first."""
        if not 0 <= operator.index(pph) < len(self._word_ids_by_pph):
            raise IndexError(f"PPH {pph} is out of range for {len(self._word_ids_by_pph)} paths")
        return self._words[self._word_ids_by_pph[pph]]

    def to_dot(self) -> str:
        """Graphviz source that draws a small lexicon as the paper's Figure 2 does.

        A node shows its token, its index above and the number of its suffixes below. An arc
        shows its PPH increment, and its weight if it has one.
        """
        return to_dot(self._compiled, self._words)

    def __len__(self) -> int:
        return self._size

    def __iter__(self) -> Iterator[str]:
        return iter(self._words)

    def __contains__(self, word: object) -> bool:
        return isinstance(word, str) and self._find(word) is not None

    def __repr__(self) -> str:
        return (
            f"Lexicon({len(self):,} words, graph={self.graph!r}, "
            f"{self.num_nodes:,} nodes, {self.num_arcs:,} arcs)"
        )

    def _case_variant(self, word_id: int, form: int) -> str:
        return self._speller.folding.case_variant(self._words[word_id], form)

    def _form(self, word_id: int, text: str) -> int:
        return [self._case_variant(word_id, form) for form in range(4)].index(text)

    def _find(self, word: str) -> int | None:
        """The id of a word, after the folding that the listed words had."""
        word_id = self._ids.get(word)
        if word_id is None and self._compiled.by_letters:
            return self._ids.get(self._fold_all([word])[0])
        return word_id

    def _fold_all(self, words: list[str]) -> list[str]:
        """The words as they would be listed."""
        if not self._compiled.by_letters:
            return [" ".join(word.split()) for word in words] if self._spell else words
        folding = self._speller.folding
        folded = folding.fold_all(words)
        if folding.capitals_lose and folding.fold_case:  # ΑΘΗΝΑ is αθήνα, and STRASSE is straße.
            folded = [
                self._listed_for_capitals(text) if word.isupper() else text
                for word, text in zip(words, folded, strict=True)
            ]
        return folded

    def _listed_for_capitals(self, text: str) -> str:
        if text in self._ids:
            return text
        word_id = self._ids_by_capitals.get(self._speller.folding.case.upper(text))
        return text if word_id is None else self._words[word_id]

    def _find_folded(self, text: str) -> int | None:
        """The id of a folded word, or of the word whose case variant it is."""
        word_id = self._ids.get(text)
        if word_id is not None or not self._compiled.case_variants:
            return word_id
        case = self._speller.folding.case
        for listed in (case.lower(text[:size]) + text[size:] for size in (1, 2)):  # Dutch has IJ.
            if listed in self._ids and text == case.capitalised(listed):
                return self._ids[listed]
        if text.isupper():
            return self._ids_by_capitals.get(text)
        small = case.lower(text)
        names = map(self._ids.get, (small, case.capitalised(small), case.upper(text)))
        return next((i for i in names if i is not None and self._case_variant(i, 3) == text), None)

    def _find_any_case(self, text: str) -> int | None:
        """The same, but a dictionary's word is found whatever its letter case."""
        if self._compiled.by_letters:
            return self._find_folded(text)
        plain = unicodedata.normalize("NFC", text).replace("’", "'")
        case = self._speller.folding.case
        small = case.lower(plain)
        forms = text, plain, small, case.upper(plain), case.capitalised(small)
        return next((i for i in map(self._ids.get, forms) if i is not None), None)

    def _spell_new(
        self, texts: list[str], symbols: Symbols, word_by_word: bool = False
    ) -> Iterator[tuple[int, Spelled]]:
        """Spells folded words that the lexicon lacks. Yields each case form with its spellings."""
        if not (self._compiled.by_letters or self._spell):
            raise UnspellableWord(
                f"{texts[0]!r} is not in the lexicon, whose words are not spelled by their letters."
                " Pass a small Lexicon that spells the new words. Its weights are the bonuses."
                " A lexicon that was saved or pickled has lost its spell function.",
                texts[0],
            )
        if (size := max(map(len, texts))) > MAX_LENGTH:
            raise ValueError(f"a word has 1 to {MAX_LENGTH:,} characters, not {size:,}")
        try:
            spelled = spell_texts(texts, symbols, self._spell, word_by_word)
        except (LookupError, TypeError) as error:  # The function may know only the listed words.
            raise ValueError(
                f"the lexicon's spell function fails on a word that is not listed: {error}. "
                "Pass a small Lexicon that spells the new words. Its weights are the bonuses."
            ) from error
        for index, symbol in spelled.failures.items():
            problem = f"the alphabet cannot spell {texts[index]!r}: it has no {symbol!r}"
            raise UnspellableWord(problem, texts[index])
        yield 0, spelled
        case_variant = self._speller.folding.case_variant
        for form in self._speller.folding.forms if self._compiled.case_variants else ():
            variants = {
                index: variant
                for index, text in enumerate(texts)
                if (variant := case_variant(text, form))
                not in map(case_variant, [text] * form, range(form))
            }
            spelled = spell_texts(list(variants.values()), symbols, self._spell, word_by_word)
            yield form, spelled._replace(owners=np.array(list(variants), np.int32)[spelled.owners])

    # These take more memory than the graph, so they are made on first use.

    @cached_property
    def _words(self) -> tuple[str, ...]:
        return tuple(self._compiled.text.decode(errors="surrogatepass").split("\n")[: len(self)])

    @cached_property
    def _ids(self) -> dict[str, int]:
        return dict(zip(self._words, range(len(self)), strict=True))

    @cached_property
    def _ids_by_capitals(self) -> dict[str, int]:
        """Of words that look the same in capitals, the first."""
        folding, lines = self._speller.folding, "\n".join(reversed(self._words))
        ids: dict[str, int] = {}
        for form in (3, 2) if folding.has_capital_sharp_s and "ß" in lines else (2,):
            capitals = folding.case_variant(lines, form).split("\n")
            ids.update(zip(capitals, reversed(range(len(self))), strict=False))
        return ids

    @cached_property
    def _word_ids_by_pph(self) -> np.ndarray:
        _, first = np.unique(self._readings.pphs.numpy(), return_index=True)
        return self._readings.word_ids.numpy()[first]

    @cached_property
    def _speller(self) -> Speller:
        return self._compiled.speller
