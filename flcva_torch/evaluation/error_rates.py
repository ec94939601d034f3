"""Error rates over a corpus, from counts that add up across batches and processes.

- If the alphabet has one letter case, texts are compared in that case. The same holds for a lexicon
  with given spellings whose words have one case.
- Runs of spaces count as one, and so does the separator in a reference. Punctuation counts.
- An item that nothing fits counts as an empty text, and an empty reference makes each word an
  insertion. Labels such as <unk> write nothing.
- With phonemes, references must be strings, and there are no greedy rates.
- For sequences in an alphabet with no space, spaces are not counted as characters, and there is no
  greedy word error. Word error then needs references with spaces between their words.
- With ``spaces=False``, each character of such a script counts as a word, with its marks, and so
  does each word of another script.
"""

import random
from collections.abc import Iterable
from typing import NamedTuple

from ..decoder import LexiconDecoder
from ..decoder.module import search_of
from ..hypothesis.spaces import units, without_spaces
from ..lexicon import Lexicon
from ..lexicon.lexicon import word_table_of
from .edits import edit_distance
from .normalise import Normalize, checked_normalize, text_normaliser


class Counts(NamedTuple):
    """The sizes of some references and the errors made on them. `correct` counts items."""

    items: int
    words: int
    characters: int
    word_errors: int
    character_errors: int
    correct: int
    correct_in_nbest: int
    greedy_word_errors: int
    greedy_character_errors: int
    greedy_correct: int


def summed(counts: Iterable[Counts]) -> Counts:
    """Adds the counts field by field. There must be at least one."""
    return Counts(*map(sum, zip(*counts, strict=True)))


class ErrorCounter:
    """Counts one decoder's errors against references, and turns the counts into rates."""

    def __init__(self, decoder: LexiconDecoder, normalize: Normalize | None = None) -> None:
        options = search_of(decoder).options
        self._given = checked_normalize(normalize)
        self._nbest = options.nbest
        self._normalise = text_normaliser(options.lexicon)
        self._folding = options.word_table.folding
        self._alphabet = alphabet = options.alphabet
        self._spaces = options.spaces
        self._separator = " " if alphabet.separator is None else alphabet.tokens[alphabet.separator]
        self.is_graphemic = _is_graphemic(options.lexicon)
        # In a script without spaces, those between a hypothesis's words are not characters.
        self._unspaced = (
            options.spaces
            and options.mode == "sequence"
            and self.is_graphemic
            and " " not in options.word_table.speller.characters
        )

    def words(self, text: str, is_reference: bool = False) -> list[str]:
        """The words that are compared."""
        text = text.replace(self._separator, " ") if is_reference else text
        text = self._normalise(self._given(text))
        return text.split() if self._spaces else units(without_spaces(text, self._alphabet))

    def word_pair(self, reference: str, hypothesis: str) -> tuple[list[str], list[str]]:
        """The words that `count` compares."""
        said, read = map(self._split, self._compared(reference, hypothesis))
        return said, read

    def listed_words(self, lexicon: Lexicon) -> set[str]:
        """All that its entries write, in the form that is compared."""
        texts = list(lexicon.words)
        if word_table_of(lexicon).case_variants:
            forms = self._folding.forms
            texts += [self._folding.case_variant(text, form) for text in texts for form in forms]
        texts = texts if self._given is str else list(map(self._given, texts))
        return set(self._split(self._normalise(" ".join(texts))))

    def _compared(self, reference: str, *others: str) -> list[str]:
        reference = reference.replace(self._separator, " ")
        texts = [self._normalise(self._given(text)) for text in (reference, *others)]
        if self._folding.capitals_lose and self._folding.fold_case and reference.isupper():
            texts = list(map(self._folding.case.upper, texts))  # It shows neither ß nor accents.
        if not self._spaces:  # Nothing shows where words end, so each character counts as one.
            texts = [without_spaces(text, self._alphabet) for text in texts]
        return texts

    def _split(self, text: str) -> list[str]:
        return text.split() if self._spaces else units(text)

    def count(self, reference: str, hypotheses: list[str], greedy: str = "") -> Counts:
        """Counts one item's errors. Having no hypothesis counts as returning an empty text."""
        texts = self._compared(reference, greedy, *(hypotheses or [""]))
        words, greedy_words, best_words = map(self._split, texts[:3])
        if self._unspaced:
            texts = [text.replace(" ", "") for text in texts]
        reference, greedy, *hypotheses = texts
        return Counts(
            items=1,
            words=len(words),
            characters=len(reference),
            word_errors=edit_distance(words, best_words),
            character_errors=edit_distance(reference, hypotheses[0]),
            correct=reference == hypotheses[0],
            correct_in_nbest=reference in hypotheses,
            greedy_word_errors=edit_distance(words, greedy_words),
            greedy_character_errors=edit_distance(reference, greedy),
            greedy_correct=reference == greedy,
        )

    def rates(self, total: Counts) -> dict[str, float]:
        """The rates that apply to this decoder, by name. Empty if there were no items."""
        if not total.items:
            return {}
        words, characters = max(total.words, 1), max(total.characters, 1)
        rates = {
            "wer": total.word_errors / words,
            "cer": total.character_errors / characters,
            "acc": total.correct / total.items,
        }
        if self._nbest > 1:
            rates[f"top{self._nbest}_acc"] = total.correct_in_nbest / total.items
        if self.is_graphemic:
            if not self._unspaced:
                rates["greedy_wer"] = total.greedy_word_errors / words
            rates["greedy_cer"] = total.greedy_character_errors / characters
            rates["greedy_acc"] = total.greedy_correct / total.items
        return rates


def _is_graphemic(lexicon: Lexicon) -> bool:
    """Whether the tokens are letters or pieces of words, and not phonemes, judged on a sample."""
    table = word_table_of(lexicon)
    if table.by_letters:
        return True
    labels, offsets, targets, increments, _ = (tensor.numpy() for tensor in table.graph)
    choose, walks, matches = random.Random(0).randrange, 100, 0
    for _ in range(walks):
        node, pph, columns = len(labels) - 1, 0, []
        while node:
            arc = choose(offsets[node], offsets[node + 1])
            node, pph = targets[arc], pph + increments[arc]
            columns.append(labels[node])
        spelled, word = table.speller.writer.text(columns[:-1]), lexicon.word_from_pph(pph)
        matches += table.speller.fold(spelled).lower() == table.speller.fold(word).lower()
    return 2 * matches >= walks
