"""Error rates over a corpus, from counts that add up across batches and processes."""

import random
from collections.abc import Iterable
from typing import NamedTuple

from ..decoder import LexiconDecoder
from ..lexicon import Lexicon
from .edits import edit_distance
from .folding import text_folder


class Counts(NamedTuple):
    items: int
    words: int
    characters: int
    word_errors: int
    character_errors: int
    right: int
    right_in_nbest: int
    greedy_word_errors: int
    greedy_character_errors: int
    greedy_right: int


def summed(counts: Iterable[Counts]) -> Counts:
    """Of one or more."""
    return Counts(*map(sum, zip(*counts, strict=True)))


class Scorer:
    """Compares one decoder's readings with their references."""

    def __init__(self, decoder: LexiconDecoder) -> None:
        options = decoder._options
        self._nbest = options.nbest
        self._fold = text_folder(options.lexicon)
        alphabet = options.lexicon.alphabet
        self._separator = " " if alphabet.separator is None else alphabet.tokens[alphabet.separator]
        self.tokens_write_words = _tokens_write_words(options.lexicon)
        # In a script without spaces, those between a hypothesis's words are not characters.
        self._unspaced = (
            options.mode == "sequence"
            and self.tokens_write_words
            and " " not in options.lexicon._speller.characters
        )

    def count(self, reference: str, hypotheses: list[str], greedy: str = "") -> Counts:
        """An item that nothing fits counts as an empty text."""
        reference = reference.replace(self._separator, " ")
        texts = [self._fold(text) for text in (reference, greedy, *(hypotheses or [""]))]
        words, greedy_words, best_words = (text.split() for text in texts[:3])
        if self._unspaced:
            texts = [text.replace(" ", "") for text in texts]
        reference, greedy, *hypotheses = texts
        return Counts(
            items=1,
            words=len(words),
            characters=len(reference),
            word_errors=edit_distance(words, best_words),
            character_errors=edit_distance(reference, hypotheses[0]),
            right=reference == hypotheses[0],
            right_in_nbest=reference in hypotheses,
            greedy_word_errors=edit_distance(words, greedy_words),
            greedy_character_errors=edit_distance(reference, greedy),
            greedy_right=reference == greedy,
        )

    def rates(self, total: Counts) -> dict[str, float]:
        """Those that mean something for this decoder, or none if there were no items."""
        if not total.items:
            return {}
        words, characters = max(total.words, 1), max(total.characters, 1)
        rates = {
            "wer": total.word_errors / words,
            "cer": total.character_errors / characters,
            "acc": total.right / total.items,
        }
        if self._nbest > 1:
            rates[f"top{self._nbest}_acc"] = total.right_in_nbest / total.items
        if self.tokens_write_words:
            if not self._unspaced:
                rates["greedy_wer"] = total.greedy_word_errors / words
            rates["greedy_cer"] = total.greedy_character_errors / characters
            rates["greedy_acc"] = total.greedy_right / total.items
        return rates


def _tokens_write_words(lexicon: Lexicon) -> bool:
    """Whether the tokens are letters or pieces of words, and not phonemes, judged on a sample."""
    if lexicon._compiled.by_letters:
        return True
    labels, offsets, targets, increments, _ = (tensor.numpy() for tensor in lexicon._graph)
    choose, walks, matches = random.Random(0).randrange, 100, 0
    for _ in range(walks):
        node, pph, columns = len(labels) - 1, 0, []
        while node:
            arc = choose(offsets[node], offsets[node + 1])
            node, pph = targets[arc], pph + increments[arc]
            columns.append(labels[node])
        spelled, word = lexicon.alphabet._text(columns[:-1]), lexicon.word_from_pph(pph)
        matches += lexicon._speller.fold(spelled).lower() == lexicon._speller.fold(word).lower()
    return 2 * matches >= walks
