"""A lexicon's options, and the steps that turn words into a lexicon under them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from .._warnings import warn
from ..alphabet import Alphabet
from ..alphabet.spelling import Speller, speller_for
from ..alphabet.symbols import Symbols
from .build import GRAPH_KINDS, Builder, SpellFunction
from .entries import Entries, Skipped
from .skipped import check_skipped
from .storage import Compiled
from .weights import word_weights
from .word_table import WordTable


@dataclass(frozen=True)
class Options:
    alphabet: Alphabet
    graph: str = "dawg"
    weights: Mapping[str, float] | None = None
    default_weight: float = 0.0
    spell: SpellFunction | None = None
    case_variants: bool = False
    strict: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.alphabet, Alphabet):
            raise TypeError(f"alphabet must be an Alphabet, not a {type(self.alphabet).__name__}")
        if self.graph not in GRAPH_KINDS:
            raise ValueError(f"graph must be one of {GRAPH_KINDS}, not {self.graph!r}")
        if not isinstance(self.weights, Mapping | None):
            raise TypeError(
                f"weights must map words to log weights, but is a {type(self.weights).__name__}"
            )
        if self.spell is not None and not callable(self.spell):
            raise TypeError(f"spell must be a function from a word to tokens, not {self.spell!r}")


def compile_lexicon(
    words: Iterable[str] | Entries, options: Options
) -> tuple[WordTable, tuple[Skipped, ...]]:
    alphabet, graph = options.alphabet, options.graph
    speller = speller_for(alphabet)
    by_letters = options.spell is None and not isinstance(words, Entries)
    symbols = Symbols(speller, by_letters)
    builder = Builder(symbols, options.spell)
    if not isinstance(words, Entries):
        builder.add_words(words)
    elif options.spell or options.case_variants:
        raise ValueError("spell and case_variants do not apply to words that have spellings")
    else:
        builder.add_entries(words)
    check_skipped(builder.skipped, len(builder.words), alphabet, by_letters, options.strict)

    case_variants = bool(options.case_variants) and not (by_letters and speller.folding.fold_case)
    if case_variants:
        builder.add_case_variants()
    if case_variants or (by_letters and speller.folding.fold_case):
        _report_turkic(builder.words, speller)
    weights = word_weights(
        builder.words,
        options.weights or {},
        options.default_weight,
        speller if by_letters else None,
    )
    tensors, readings = builder.compile(graph, weights)
    text = "\n".join(builder.words).encode(errors="surrogatepass")
    compiled = Compiled(
        alphabet, graph, by_letters, case_variants, text, tensors, readings, symbols.is_composed
    )
    compiled = compiled._replace(silences=tuple(sorted(builder.silences)))
    return WordTable(compiled, options.spell), tuple(builder.skipped)


def _report_turkic(words: list[str], speller: Speller) -> None:
    """An alphabet for many languages has ı, but does not show whether the capital of i is İ."""
    if speller.folding.case.language or speller.characters.isdisjoint("ıİ"):
        return
    turkic = [word for word in words if "ı" in word or "İ" in word]
    if 20 * len(turkic) > len(words):
        warn(
            f"words such as {turkic[0]!r} look Turkish, but the alphabet does not, so the capital "
            "of i is taken to be I. For İ, make the Alphabet with language='tr'."
        )
