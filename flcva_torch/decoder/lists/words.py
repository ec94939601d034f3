"""Spells hotwords or candidates. A word weighs what it does in the lexicon, plus a bonus.

Strings are folded and get case variants as the lexicon's words do, and empty ones are skipped.
Where unknown words are allowed, one mark such as a comma may touch a hotword. More take
``free_tokens``.
"""

import itertools
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..._arguments import number
from ...alphabet.alphabet import writer_of
from ...lexicon import Lexicon
from ...lexicon.build import MAX_WEIGHT
from ...lexicon.entries import UnspellableWord
from ...lexicon.lexicon import word_table_of
from ...patterns.syntax import shown
from ..options import Options
from ..tables import Tables
from .phrases import NO_PHRASES, Phrases, as_shown, find_phrases
from .source import FIRST_SHOWN, Source
from .spellings import ListSpeller, Spellings, joined

_BEFORE, _AFTER = '"(', '.,!?;:")'


def spell_words(
    options: Options, tables: Tables, name: str, given: Iterable[Any]
) -> tuple[Source, Phrases]:
    """`name` is the argument's."""
    words = _Words(options, tables, name, given if isinstance(given, Lexicon) else options.lexicon)
    return words.from_lexicon(given) if isinstance(given, Lexicon) else words.from_strings(given)


class _Words:
    """Its `Spellings` have ids for owners, and their weights include the bonuses."""

    def __init__(self, options: Options, tables: Tables, name: str, owner: Lexicon) -> None:
        self._options, self._tables, self._name = options, tables, name
        self._lexicon, self._listed = options.lexicon, options.word_table
        self._speller = ListSpeller(options, tables, owner)
        self._are_hotwords = name == "hotwords"
        self._default_bonus = options.hotword_bonus if self._are_hotwords else 0.0
        self._new: dict[str, int] = {}  # The ids of the words that are not listed.
        self._shown: list[str] = []
        self._patterns: dict[re.Pattern[str], float] = {}

    def from_strings(self, given: Iterable[Any]) -> tuple[Source, Phrases]:
        plain, names = self._sorted(given)
        if self._listed.by_letters:
            self._add_writings(plain, names)
        bonuses: dict[int, float] = {}
        for word_id, bonus in zip(self._ids(list(plain)), plain.values(), strict=True):
            bonuses[word_id] = max(bonus, bonuses.get(word_id, bonus))
        name_ids = self._ids(list(names))
        phrases = self._phrases()
        own = self._spelled(list(bonuses), phrases)
        parts = [own._replace(weights=own.weights + _by_id(bonuses, own.owners))]
        parts += self._with_marks({i: b for i, b in bonuses.items() if i not in phrases.words})
        parts += map(self._said_otherwise, names.items(), name_ids)
        return self._source(joined(parts), bonuses, phrases), phrases

    def from_lexicon(self, small: Lexicon) -> tuple[Source, Phrases]:
        """Its own spellings, with its weights as the bonuses."""
        own = self._speller.of_lexicon(small, range(len(small)), self._name)
        texts = self._listed.fold_all(list(small.words))
        found = [self._listed.find_folded(text) for text in texts]
        pairs = list(zip(found, texts, strict=True))
        forms = np.array([0 if i is None else self._listed.form(i, text) for i, text in pairs])
        ids = [
            self._new_id(word) if i is None else i
            for word, i in zip(small.words, found, strict=True)
        ]
        bonuses: dict[int, float] = {}
        heaviest = word_table_of(small).readings.heaviest().tolist()
        for word_id, bonus in zip(ids, heaviest, strict=True):
            bonuses[word_id] = max(bonus, bonuses.get(word_id, bonus))
        own = own._replace(forms=np.maximum(own.forms, forms[own.owners])).of(ids)
        own = own._replace(weights=own.weights + self._tables.weights_of(own.owners))
        phrases = self._phrases()
        return self._source(own, bonuses, phrases), phrases

    def _sorted(self, given: Iterable[Any]) -> tuple[dict[str, float], dict[str, dict[str, float]]]:
        """Words with their bonuses, and names with ways to say them. It keeps the patterns."""
        plain, names = {}, {}
        is_mapping = isinstance(given, Mapping)
        pairs = (
            given.items()
            if isinstance(given, Mapping)
            else zip(given, itertools.repeat(self._default_bonus))
        )
        for word, value in pairs:
            if isinstance(word, re.Pattern) and isinstance(word.pattern, str):
                self._patterns[word] = self._tables.lightest_weight + self._bonus(
                    shown(word), value, self._are_hotwords
                )
            elif not isinstance(word, str):
                raise TypeError(f"{self._name} must be strings or compiled patterns, not {word!r}")
            elif not word.strip():
                continue
            elif isinstance(value, list | tuple | Mapping):
                names[word] = self._ways(word, value)
            else:
                plain[word] = self._bonus(repr(word), value) if is_mapping else value
        return plain, names

    def _add_writings(self, plain: dict[str, float], names: dict[str, dict[str, float]]) -> None:
        """A word with an accent or a mark that the alphabet lacks is said without it."""
        speller = self._listed.speller
        if not speller.lacking(speller.fold("".join(plain).replace(" ", ""))):
            return
        for word, bonus in list(plain.items()):
            if speller.lacking(speller.fold(word).replace(" ", "")) and (
                ways := speller.plainer(word)
            ):
                names[word] = dict.fromkeys(ways, bonus)
                del plain[word]

    def _ways(self, word: str, given: Any) -> dict[str, float]:
        if others := [way for way in given if not isinstance(way, str) or not way.strip()]:
            raise TypeError(
                f"the ways to say {word!r} must be words or phrases, not {others[0]!r}. "
                "To give its tokens, pass a Lexicon."
            )
        bonuses = given if isinstance(given, Mapping) else dict.fromkeys(given, self._default_bonus)
        return {
            way: self._bonus(repr(way), bonus, self._are_hotwords) for way, bonus in bonuses.items()
        }

    def _bonus(self, subject: str, given: Any, only_favours: bool = False) -> float:
        if isinstance(given, str):
            raise TypeError(
                f"the bonus of {subject} must be a number. For a way to say it, write [{given!r}]."
            )
        return number(
            f"the bonus of {subject}", given, 0 if only_favours else -MAX_WEIGHT, MAX_WEIGHT
        )

    def _folded(self, words: list[str]) -> list[str]:
        texts = self._listed.fold_all(words)
        return [as_shown(self._options, text) for text in texts] if self._are_hotwords else texts

    def _ids(self, words: list[str]) -> list[int]:
        found = ((text, self._listed.find_folded(text)) for text in self._folded(words))
        return [self._new_id(text) if word_id is None else word_id for text, word_id in found]

    def _new_id(self, text: str) -> int:
        return self._new.setdefault(text, len(self._lexicon) + len(self._new))

    def _phrases(self) -> Phrases:
        return find_phrases(self._options, list(self._new)) if self._are_hotwords else NO_PHRASES

    def _spelled(self, word_ids: list[int], phrases: Phrases) -> Spellings:
        size, texts = len(self._lexicon), list(self._new)
        listed, new = [i for i in word_ids if i < size], [i for i in word_ids if i >= size]
        parts = [phrases.words.get(word_id, ()) for word_id in new]
        own = self._speller.new([texts[word_id - size] for word_id in new], parts).of(new)
        own = own._replace(weights=own.weights + self._tables.lightest_weight)
        return joined([self._speller.listed(listed).of(listed), own])

    def _with_marks(self, bonuses: dict[int, float]) -> list[Spellings]:
        """Punctuation that is not free would make a hotword part of an unknown word."""
        options, lexicon = self._options, self._lexicon
        has_unknown = options.allow_unknown or options.is_unconstrained
        if not (self._are_hotwords and has_unknown and self._listed.by_letters):
            return []
        alphabet, new = lexicon.alphabet, list(self._new)
        own = {mark for mark in _BEFORE + _AFTER if writer_of(alphabet).columns(mark)}
        own -= {*options.free_tokens, alphabet.tokens[alphabet.separator or 0]}
        forms = [f"{c}{{}}" for c in _BEFORE if c in own] + [f"{{}}{c}" for c in _AFTER if c in own]
        word_ids = [word_id for word_id, bonus in bonuses.items() if bonus > 0 and forms]
        words = [lexicon.words[i] if i < len(lexicon) else new[i - len(lexicon)] for i in word_ids]
        if not (texts := [form.format(word) for word in words for form in forms]):
            return []
        try:
            spelled = self._speller.new(texts, [()] * len(texts))
        except UnspellableWord:  # Subwords may have no piece that starts a word with the mark.
            forms = [form for form in forms if form.startswith("{")]
            texts = [form.format(word) for word in words for form in forms]
            spelled = self._speller.new(texts, [()] * len(texts))
        first, case_variant = FIRST_SHOWN + len(self._shown), self._listed.folding.case_variant
        rows = zip(spelled.owners.tolist(), spelled.forms.tolist(), strict=True)
        self._shown += [case_variant(texts[index], case) for index, case in rows]
        spelled = spelled.of(np.repeat(word_ids, len(forms)))
        weights = self._tables.weights_of(spelled.owners) + _by_id(bonuses, spelled.owners)
        shown = np.arange(first, FIRST_SHOWN + len(self._shown))
        return [spelled._replace(forms=shown, weights=spelled.weights + weights)]

    def _said_otherwise(self, entry: tuple[str, dict[str, float]], word_id: int) -> Spellings:
        """A name comes back as it was given. Its own spelling counts too, if it has one."""
        name, ways = entry
        parts = []
        for way, bonus in ({name: max(ways.values(), default=self._default_bonus)} | ways).items():
            try:
                parts.append((own := self._way(way))._replace(weights=own.weights + bonus))
            except ValueError as error:
                if way in ways or not ways:
                    raise ValueError(f"as a way to say {name!r}: {error}") from None
        found, owners = joined(parts), np.array([word_id])
        self._shown.append(" ".join(name.split()))
        forms = np.full(len(found.forms), FIRST_SHOWN + len(self._shown) - 1)
        return found._replace(
            forms=forms, weights=found.weights + self._tables.weights_of(owners)
        ).of(owners)

    def _way(self, way: str) -> Spellings:
        [text] = self._folded([way])
        if (word_id := self._listed.find_any_case(text)) is not None:
            own = self._speller.listed([word_id])
            return own._replace(weights=own.weights - own.weights.max())
        ids = [self._listed.find_any_case(word) for word in text.split()]
        parts = [len(self._lexicon) if each is None else each for each in ids]
        return self._speller.new([text], [parts if len(parts) > 1 else ()])

    def _source(self, own: Spellings, bonuses: dict[int, float], phrases: Phrases) -> Source:
        replaced = sorted(i for i, bonus in bonuses.items() if bonus < 0 and self._are_hotwords)
        changes = self._as_unknown(replaced, phrases)
        own = own._replace(weights=own.weights + _by_id(changes, own.owners))
        own = own.where(own.weights > -np.inf)
        own = own._replace(weights=own.weights + _by_id(self._as_words(own, phrases), own.owners))
        return Source(
            not self._are_hotwords,
            self._speller.graph(own, own.owners),
            list(self._new),
            self._shown,
            [word_id for word_id in replaced if changes.get(word_id) != -np.inf],
            tuple(self._patterns.items()),
        )

    def _as_unknown(self, discouraged: list[int], phrases: Phrases) -> dict[int, float]:
        """What each new one of these loses, to be that much worse than it would be in no list."""
        options, changes, texts = self._options, {}, list(self._new)
        for word_id in discouraged:
            if word_id < len(self._lexicon):
                continue
            text = texts[word_id - len(self._lexicon)]
            if word_id in phrases.words:
                raise ValueError(
                    f"the phrase {text!r} cannot have a negative bonus, since its words could "
                    "still be read one by one. Discourage one of those."
                )
            tokens = len(self._listed.speller.fewest_tokens(text) or text)
            penalty = options.unknown_word_penalty + options.unknown_token_penalty * tokens
            if not options.is_unconstrained:
                changes[word_id] = -penalty if options.allow_unknown else -np.inf
        return changes

    def _as_words(self, own: Spellings, phrases: Phrases) -> dict[int, float]:
        """What each phrase gains, to weigh as its words in a sequence and not as a new word."""
        if not phrases.words or self._options.mode != "sequence":
            return {}
        parts = np.array(sorted({word for words in phrases.words.values() for word in words}))
        known = dict(zip(parts.tolist(), self._tables.weights_of(parts).tolist(), strict=True))
        rows = own.weights.argsort()
        known |= zip(own.owners[rows].tolist(), own.weights[rows].tolist(), strict=True)
        return {
            phrase: sum(map(known.__getitem__, words))
            + self._options.word_score * (len(words) - 1)
            - self._tables.lightest_weight
            for phrase, words in phrases.words.items()
        }


def _by_id(values: Mapping[int, float], word_ids: np.ndarray) -> np.ndarray:
    return np.array([values.get(word_id, 0.0) for word_id in word_ids.tolist()] if values else 0.0)
