"""Normalises references and hypotheses before their errors are counted."""

import unicodedata
from collections.abc import Callable

from ..alphabet.folding import case_folding
from ..lexicon import Lexicon
from ..lexicon.lexicon import word_table_of

Normalize = Callable[[str], str]


def checked_normalize(normalize: Normalize | None) -> Normalize:
    """The user's function, which must give a string."""
    if normalize is None:
        return str
    if not callable(normalize):
        raise TypeError(f"normalize must be a function from a text to a text, not {normalize!r}")

    def checked(text: str) -> str:
        if not isinstance(result := normalize(text), str):
            raise TypeError(
                f"normalize must return a string, but gave {result!r:.60} for {text!r:.60}"
            )
        return result

    return checked


def text_normaliser(lexicon: Lexicon) -> Callable[[str], str]:
    """A function that removes from a text the differences that a decoder cannot express.

    Those are spacing, the composition of accents, and letter case if there is only one. Apply it
    to references, hypotheses and greedy output alike. Make it once: it may read every word.

    >>> from flcva_torch import Alphabet
    >>> text_normaliser(Lexicon(["ab"], Alphabet("-AB")))(" Ab  ba")
    'AB BA'
    """
    table = word_table_of(lexicon)
    if not (table.by_letters or table.case_variants):
        # Words that came with spellings are kept as given, whatever the case of the tokens.
        characters = frozenset(table.compiled.text.decode(errors="surrogatepass"))
        if fold_case := case_folding(characters, table.speller.alphabet.language):
            return lambda text: unicodedata.normalize("NFC", fold_case(" ".join(text.split())))
    return table.speller.fold
