"""All that the package needs of a lexicon: its tensors, and its words by text and by id."""

import unicodedata
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..alphabet.folding import Folding
from ..alphabet.spelling import MAX_LENGTH, Speller
from ..alphabet.symbols import Spelled, Symbols
from .build import SpellFunction, spell_texts
from .entries import UnspellableWord
from .storage import Compiled


class WordTable:
    """`word_table_of` gives a lexicon's. A field that `Compiled` has too means the same."""

    def __init__(self, compiled: Compiled, spell: SpellFunction | None = None) -> None:
        self.compiled = compiled
        self.spell = spell  # For new hotwords. No file or pickle holds it.
        self.graph, self.readings = compiled.tensors, compiled.readings
        self.by_letters, self.case_variants = compiled.by_letters, compiled.case_variants
        self.composed, self.silences = compiled.composed, compiled.silences
        self.size = int(self.readings.word_ids.numpy().max(initial=-1)) + 1

    @cached_property
    def speller(self) -> Speller:
        return self.compiled.speller

    @property
    def folding(self) -> Folding:
        return self.speller.folding

    def case_variant(self, word_id: int, form: int) -> str:
        return self.folding.case_variant(self.words[word_id], form)

    def form(self, word_id: int, text: str) -> int:
        return [self.case_variant(word_id, form) for form in range(4)].index(text)

    def find(self, word: str) -> int | None:
        """The id of a word, after the folding that the listed words had."""
        word_id = self._ids.get(word)
        if word_id is None and self.by_letters:
            return self._ids.get(self.fold_all([word])[0])
        return word_id

    def fold_all(self, words: list[str]) -> list[str]:
        """The words as they would be listed."""
        if not self.by_letters:
            return [" ".join(word.split()) for word in words] if self.spell else words
        folding = self.folding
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
        word_id = self._ids_by_capitals.get(self.folding.case.upper(text))
        return text if word_id is None else self.words[word_id]

    def find_folded(self, text: str) -> int | None:
        """The id of a folded word, or of the word whose case variant it is."""
        word_id = self._ids.get(text)
        if word_id is not None or not self.case_variants:
            return word_id
        case = self.folding.case
        for listed in (case.lower(text[:size]) + text[size:] for size in (1, 2)):  # Dutch has IJ.
            if listed in self._ids and text == case.capitalised(listed):
                return self._ids[listed]
        if text.isupper():
            return self._ids_by_capitals.get(text)
        small = case.lower(text)
        names = map(self._ids.get, (small, case.capitalised(small), case.upper(text)))
        return next((i for i in names if i is not None and self.case_variant(i, 3) == text), None)

    def find_any_case(self, text: str) -> int | None:
        """The same, but a dictionary's word is found whatever its letter case."""
        if self.by_letters:
            return self.find_folded(text)
        plain = unicodedata.normalize("NFC", text).replace("’", "'")
        case = self.folding.case
        small = case.lower(plain)
        forms = text, plain, small, case.upper(plain), case.capitalised(small)
        return next((i for i in map(self._ids.get, forms) if i is not None), None)

    def spell_new(
        self, texts: list[str], symbols: Symbols, word_by_word: bool = False
    ) -> Iterator[tuple[int, Spelled]]:
        """Spells folded words that the lexicon lacks. Yields each case form with its spellings."""
        if not (self.by_letters or self.spell):
            raise UnspellableWord(
                f"{texts[0]!r} is not in the lexicon, whose words are not spelled by their letters."
                " Pass a small Lexicon that spells the new words. Its weights are the bonuses."
                " A lexicon that was saved or pickled has lost its spell function.",
                texts[0],
            )
        if (size := max(map(len, texts))) > MAX_LENGTH:
            raise ValueError(f"a word has 1 to {MAX_LENGTH:,} characters, not {size:,}")
        try:
            spelled = spell_texts(texts, symbols, self.spell, word_by_word)
        except (LookupError, TypeError) as error:  # The function may know only the listed words.
            raise ValueError(
                f"the lexicon's spell function fails on a word that is not listed: {error}. "
                "Pass a small Lexicon that spells the new words. Its weights are the bonuses."
            ) from error
        for index, symbol in spelled.failures.items():
            problem = f"the alphabet cannot spell {texts[index]!r}: it has no {symbol!r}"
            raise UnspellableWord(problem, texts[index])
        yield 0, spelled
        case_variant = self.folding.case_variant
        for form in self.folding.forms if self.case_variants else ():
            variants = {
                index: variant
                for index, text in enumerate(texts)
                if (variant := case_variant(text, form))
                not in map(case_variant, [text] * form, range(form))
            }
            spelled = spell_texts(list(variants.values()), symbols, self.spell, word_by_word)
            yield form, spelled._replace(owners=np.array(list(variants), np.int32)[spelled.owners])

    # These take more memory than the graph, so they are made on first use.

    @cached_property
    def words(self) -> tuple[str, ...]:
        return tuple(self.compiled.text.decode(errors="surrogatepass").split("\n")[: self.size])

    @cached_property
    def _ids(self) -> dict[str, int]:
        return dict(zip(self.words, range(self.size), strict=True))

    @cached_property
    def _ids_by_capitals(self) -> dict[str, int]:
        """Of words that look the same in capitals, the first."""
        folding, lines = self.folding, "\n".join(reversed(self.words))
        ids: dict[str, int] = {}
        for form in (3, 2) if folding.has_capital_sharp_s and "ß" in lines else (2,):
            capitals = folding.case_variant(lines, form).split("\n")
            ids.update(zip(capitals, reversed(range(self.size)), strict=False))
        return ids

    @cached_property
    def word_ids_by_pph(self) -> np.ndarray:
        _, first = np.unique(self.readings.pphs.numpy(), return_index=True)
        return self.readings.word_ids.numpy()[first]
