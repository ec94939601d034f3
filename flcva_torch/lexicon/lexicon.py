"""Words compiled into the paper's node automaton."""

import operator
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence, Sized
from dataclasses import replace
from typing import Any

import numpy as np

from .._files import envelope
from .._files.envelope import PathLike
from .._files.text import errors_naming
from .._native import NO_IDS
from .._pickles import public
from .._warnings import warn
from ..alphabet import Alphabet
from ..alphabet.spelling import speller_for
from .build import MAX_SPELLINGS, Graph, Readings, SpellFunction
from .dot import to_dot
from .entries import Entries, Skipped, entries_of
from .options import Options, compile_lexicon
from .read import read_lexicon
from .skipped import skipped_warning
from .storage import KIND, VERSION, Compiled, pack, unpack
from .word_table import WordTable


@public("flcva_torch.lexicon")
class Lexicon:
    """The words that a decoder may return, as an immutable graph over an alphabet.

    Strings are folded first: padding is stripped, a run of spaces becomes one, accents are composed
    (NFC), and letter case and apostrophes become those that the alphabet has. Empty ones are
    ignored. Words that become equal keep the place of the first. The keys of ``weights``, and the
    arguments of ``in`` and `pph`, are folded in the same way. A case variant belongs to the word
    that is listed that way, or else to the first that has it.

    With given spellings or ``spell``, words are not folded, and separators at the ends of a
    spelling are dropped. A listed word that is read in other tokens than its own then pays the
    penalties of an unknown one. ``decode`` gives it its id, ``forward`` gives -2, and both readings
    may be among the n best. ``spell`` also spells new hotwords, but no file or pickle holds it.

    Building again and again does not leak, though the allocator may keep some working memory.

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
        case_variants: Also accept each word Capitalised, in UPPER CASE and As A Name.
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
        self._table, self._skipped = compile_lexicon(source, options)
        warn_of_skipped(self)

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
            format: ``"words"``, ``"counts"``, ``"hunspell"``, ``"torchaudio"``, ``"kaldi"``,
                ``"lexiconp"`` or ``"cmudict"``. Detected by default.
            encoding: Detected by default, with the alphabet's help for legacy code pages.
            weights: ``True`` takes them from the file: the log of each word's share of the
                counts, or of each pronunciation's probability.

        The other arguments are those of `Lexicon`.
        """
        given = None if isinstance(weights, bool) else weights
        options = Options(alphabet, graph, given, default_weight, spell, case_variants, strict)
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
            lexicon = _holding(cls, *compile_lexicon(source.words, options))
        warn_of_skipped(lexicon)
        for warning in source.warnings:
            warn(f"{path}: {warning}")
        return lexicon

    @classmethod
    def load(cls, path: PathLike) -> "Lexicon":
        """Opens a file that `save` wrote. It runs no code from the file, and checks all of it."""
        compiled = unpack(*envelope.read(path, KIND, VERSION), name=os.fspath(path))
        return _holding(cls, WordTable(compiled))

    def save(self, path: PathLike) -> None:
        """Writes the compiled lexicon and its alphabet, without `skipped`, as safetensors."""
        envelope.write(path, KIND, self._table.compiled.version, *pack(self._table.compiled))

    def __deepcopy__(self, memo: dict[int, Any]) -> "Lexicon":
        return self  # Immutable, so copies of a decoder can share it.

    def __getstate__(self) -> dict[str, Any]:
        data = envelope.dumps(KIND, self._table.compiled.version, *pack(self._table.compiled))
        return {"data": data, "skipped": [tuple(entry) for entry in self._skipped]}

    def __setstate__(self, state: dict[str, Any]) -> None:
        name = "the pickled lexicon"
        compiled = unpack(*envelope.loads(state["data"], KIND, VERSION, name=name), name=name)
        self._table = WordTable(compiled)
        self._skipped = tuple(map(Skipped._make, state["skipped"]))

    @property
    def words(self) -> Sequence[str]:
        """The words in the order first given, without duplicates. A word's index is its id."""
        return self._table.words

    @property
    def alphabet(self) -> Alphabet:
        return self._table.compiled.alphabet

    @property
    def graph(self) -> str:
        """The kind of graph: ``"trie"``, ``"dawg"`` or ``"compact"``."""
        return self._table.compiled.graph

    @property
    def skipped(self) -> Sequence[Skipped]:
        """The entries that could not be spelled, each with `word`, `line` and `symbol`.

        `line` counts from 1, in the file or among the words given.
        """
        return self._skipped

    @property
    def num_nodes(self) -> int:
        """Counted as in the paper, with the root and the sink."""
        return len(self._table.graph.labels)

    @property
    def num_arcs(self) -> int:
        return len(self._table.graph.arc_targets)

    def pph(self, word: str) -> int:
        """The Perfect Path History of the word's first spelling: the rank of its path.

        All the ways to write one text share it.
        """
        word_id = self._table.find(word)
        if word_id is None:
            raise KeyError(f"{word!r} is not in the lexicon")
        row = self._table.readings.word_ids.numpy().searchsorted(np.int32(word_id))
        return int(self._table.readings.pphs.numpy()[row])

    def word_from_pph(self, pph: int) -> str:
        """The word whose path has this PPH. Of homophones, the first."""
        word_ids = self._table.word_ids_by_pph
        if not 0 <= operator.index(pph) < len(word_ids):
            raise IndexError(f"PPH {pph} is out of range for {len(word_ids)} paths")
        return self.words[word_ids[pph]]

    def to_dot(self) -> str:
        """Graphviz source that draws up to 2,000 nodes as the paper's Figure 2 does.

        A node shows its token, its index above and the number of its suffixes below. An arc
        shows its PPH increment, and its weight if it has one.
        """
        return to_dot(self._table.compiled, self._table.words)

    def __len__(self) -> int:
        return self._table.size

    def __iter__(self) -> Iterator[str]:
        return iter(self._table.words)

    def __contains__(self, word: object) -> bool:
        return isinstance(word, str) and self._table.find(word) is not None

    def __repr__(self) -> str:
        return (
            f"Lexicon({len(self):,} words, graph={self.graph!r}, "
            f"{self.num_nodes:,} nodes, {self.num_arcs:,} arcs)"
        )


def word_table_of(lexicon: Lexicon) -> WordTable:
    return lexicon._table


def without_words(alphabet: Alphabet) -> Lexicon:
    """What a decoder with no word list holds. It folds and spells new words as any other."""
    graph, readings = Graph(*[NO_IDS] * 5), Readings(*[NO_IDS] * 4)
    compiled = Compiled(alphabet, "dawg", True, False, b"", graph, readings)
    return _holding(Lexicon, WordTable(compiled))


def quietly_skipping(words: Iterable[str], options: Options) -> Lexicon:
    """A lexicon that has not warned of its `skipped` words, for lists that always have some."""
    return _holding(Lexicon, *compile_lexicon(words, options))


def warn_of_skipped(lexicon: Lexicon) -> None:
    if lexicon.skipped:
        warn(skipped_warning(lexicon.skipped, len(lexicon), lexicon.alphabet))


def _holding(kind: type[Lexicon], table: WordTable, skipped: tuple[Skipped, ...] = ()) -> Lexicon:
    lexicon = kind.__new__(kind)
    lexicon._table, lexicon._skipped = table, skipped
    return lexicon
