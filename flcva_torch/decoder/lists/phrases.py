"""A new hotword of several words is one path, but scores as they would one after another.

- The language model keeps its words as the next word's history.
- A word of it that is not listed weighs as a new hotword does, and pays no penalty for being
  unknown.
- In word mode it weighs as one new word. One that the lexicon lists, or a candidate, is one word in
  every way.
- In sequence mode, a lexicon's ``spell`` is asked for each of its words, and with no separator they
  may follow each other directly.
- With pronunciations, listed words are accepted in each combination of theirs, up to 16,384.
- It gains across a separator that was read twice, if it was given as a string and is spelled by its
  letters. One of over four words may have one such gap.
- With ``spaces=False`` it needs no spaces: a hotword that can be cut into listed words is a phrase
  of the fewest.
"""

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...alphabet.alphabet import writer_of
from ...hypothesis.spaces import split, without_spaces
from ..options import Options

_FREELY_DOUBLED = 3  # Gaps.


class Phrases(NamedTuple):
    """Word ids are the lexicon's, then those of the list's new words, then those of `others`."""

    words: dict[int, list[int]]  # By rising id of the phrase.
    others: Sequence[str]  # Words that are found only inside phrases.
    labels: dict[int, list[int]]  # By rising id of those: as an unknown word's or a pattern's.


NO_PHRASES = Phrases({}, (), {})


def find_phrases(options: Options, new_words: Sequence[str]) -> Phrases:
    table = options.word_table
    ids = {text: word_id for word_id, text in enumerate(new_words, table.size)}
    others: list[str] = []

    def id_of(text: str) -> int:
        if (listed := table.find_folded(text)) is not None:
            return listed
        if text not in ids:
            ids[text] = table.size + len(new_words) + len(others)
            others.append(text)
        return ids[text]

    words = {
        phrase_id: list(map(id_of, table.fold_all(parts)))
        for phrase_id, text in enumerate(new_words, table.size)
        if len(parts := words_of(options, text)) > 1
    }
    return Phrases(words, others, as_unknown(options, {ids[text]: text for text in others}))


def as_unknown(options: Options, texts: Mapping[int, str]) -> dict[int, list[int]]:
    """The labels of these words, if the decoder could also read them without any list."""
    if not (options.allow_unknown or options.patterns or options.is_unconstrained):
        return {}
    separator, fewest = options.alphabet.separator, options.word_table.speller.fewest_tokens
    return {
        word_id: [token for token in fewest(text) or [] if token != separator]
        for word_id, text in texts.items()
    }


def as_shown(options: Options, text: str) -> str:
    """With `spaces=False`, a phrase of listed words loses the spaces that their text would."""
    if options.spaces or options.word_table.find_folded(text) is not None:
        return text
    tight = without_spaces(text, options.alphabet)
    return tight if _listed_words(options, tight) else text


def writings(options: Options, text: str) -> list[str]:
    """The texts to spell for a new hotword. Its words are parted as those of a sequence may be."""
    alphabet, table, words = options.alphabet, options.word_table, words_of(options, text)
    if len(words) < 2 or options.mode == "word":
        return [text]
    spaced = " ".join(words)
    if not table.by_letters:
        return [spaced]
    ways = [text, spaced]
    if not options.needs_separators:
        ways.append(without_spaces(spaced, alphabet))
    if alphabet.separator is not None and not writer_of(alphabet).subword_mark:
        ways += _with_doubled_gaps(words)
    has_space = " " in table.speller.characters
    return [way for way in dict.fromkeys(ways) if has_space or " " not in way]


def _with_doubled_gaps(words: list[str]) -> list[str]:
    """A network may read a separator twice in a pause. A long phrase may have one such gap."""
    gaps = range(len(words) - 1)
    most = len(gaps) if len(gaps) <= _FREELY_DOUBLED else 1
    choices = (each for size in range(most) for each in itertools.combinations(gaps, size + 1))
    return [" ".join(word + " " * (at in own) for at, word in enumerate(words)) for own in choices]


def words_of(options: Options, text: str) -> list[str]:
    return (not options.spaces and _listed_words(options, text)) or text.split()


def _listed_words(options: Options, text: str) -> list[str]:
    """Those that a text without spaces is made of, or none if anything is left over."""

    def is_listed(word: str) -> bool:
        return options.word_table.find_folded(word) is not None

    words = split(text, is_listed, options.alphabet)
    return words if all(map(is_listed, words)) else []
