"""Which word of a model over tokens stands for each column of an alphabet.

A model's words show which convention it follows. A token is its own word, with its ▁ or ## if it is
a subword, and an alphabet of one letter case is matched in the case that the model prefers. Between
words stands the first of `_SPACE_WORDS`, or the alphabet's own separator. One that could be a plain
character must be among the model's likeliest quarter of words. With none, there is a warning, and
separators cost nothing. Subwords need none, unless the alphabet has a separator.

NeMo instead writes token i as chr(i + 100), the separator too, and its blank must be last.
"""

import re
import unicodedata
from typing import NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from .._files.token_words import SPACE, as_words
from .._warnings import warn
from ..alphabet import Alphabet
from ..alphabet.alphabet import writer_of
from ..alphabet.folding import folding_for
from .arpa import SPECIAL_WORDS
from .model import UNKNOWN, Model

_NAME = re.compile(r"<.*>|\[.+\]")
# What models have between words: PyLaia's name first, then flashlight's, then rarer ones.
_SPACE_WORDS = (SPACE, "<SPACE>", "|", "▁", "<sp>", "<SP>", "_", "#")
_NEMO_OFFSET = 100  # NeMo writes token i as the character chr(i + 100).
_FEWEST_TOKENS = 10
_REMAKE = "NGram.from_text(sentences, order, alphabet=alphabet) makes a model that fits."


class Boundary(NamedTuple):
    """How a model's sentences show where words meet. With neither field set, they do not."""

    id: int | None  # Of the model's word that stands between two words.
    piece_mark: str | None  # ▁ or ##, if the pieces themselves show where a word starts.


def token_words(alphabet: Alphabet) -> tuple[str | None, ...]:
    """By column, its word in a model that `NGram.from_text` makes. None for the blank."""
    return as_words(alphabet.tokens, alphabet.blank, alphabet.separator)


def words_of_tokens(lm: Model, alphabet: Alphabet) -> list[str | None]:
    """The same, but with the model's own word where it has a token under another name."""
    words, ids = list(token_words(alphabet)), token_ids(lm, alphabet)
    vocabulary = (*SPECIAL_WORDS, *lm.words)
    for column in np.flatnonzero(ids != lm.word_ids([word or "" for word in words])).tolist():
        words[column] = words[column] and vocabulary[ids[column]]
    return words


def token_ids(lm: Model, alphabet: Alphabet) -> NDArray[np.int32]:
    """By column, the id of its word in the model. The blank and tokens that it lacks get <unk>'s.

    Raises:
        ValueError: The model is not over this alphabet's tokens. The message says what it is over.
    """
    if _follows_nemo(lm, alphabet):
        return _nemo_ids(lm, alphabet)
    space = _space_word(lm, alphabet)
    ids = _ids_by_name(lm, alphabet, space)
    _check_fit(lm, alphabet, ids, space)
    if space is None and alphabet.separator is not None and not writer_of(alphabet).subword_mark:
        warn(
            f"the model has no word for the separator, such as {SPACE} or |, so it cannot judge "
            "where words end"
        )
    return ids


def word_boundary(lm: Model, alphabet: Alphabet) -> Boundary:
    """What the model has between words. Its id is None unless both sides have a separator."""
    space = None
    if alphabet.separator is not None:
        is_nemo = _follows_nemo(lm, alphabet)
        space = chr(alphabet.separator + _NEMO_OFFSET) if is_nemo else _space_word(lm, alphabet)
    return Boundary(lm.ids.get(space) if space else None, writer_of(alphabet).subword_mark)


def has_space_word(lm: Model) -> bool:
    """Whether it has one of the usual words for a space, as no model over words does."""
    return SPACE in lm.ids or "|" in lm.ids


def is_over_tokens(lm: Model, alphabet: Alphabet) -> bool:
    """Whether nearly all of the model's words are single characters, or tokens of the alphabet."""
    words = [w for w in lm.words[:: len(lm.words) // 500 + 1] if not _NAME.fullmatch(w)]
    longer = [word for word in words if _is_several_characters(word)]
    tokens = {token.casefold() for token in alphabet.tokens}
    others = sum(word.casefold() not in tokens for word in longer)
    return len(words) >= _FEWEST_TOKENS and others <= len(words) / 10


def _space_word(lm: Model, alphabet: Alphabet) -> str | None:
    """The model's word for a space, if the alphabet has a space."""
    words = token_words(alphabet)
    own = [token for token, word in zip(alphabet.tokens, words, strict=True) if word == SPACE]
    for word in (SPACE, *own, *_SPACE_WORDS) if own else ():
        if word not in lm.ids:
            continue
        if word in own or _NAME.fullmatch(word):
            return word
        # Any other may be a plain character. A space is among the likeliest words of a model.
        log_probs = lm.unigram_log_probs
        likelier = np.count_nonzero(log_probs > log_probs[lm.ids[word] - len(SPECIAL_WORDS)])
        if likelier <= len(log_probs) / 4 and not (
            word == writer_of(alphabet).subword_mark and word in words
        ):
            return word
    return None


def _ids_by_name(lm: Model, alphabet: Alphabet, space: str | None) -> NDArray[np.int32]:
    words = token_words(alphabet)
    # An alphabet of one case reads all letters. They are in whichever case the model prefers.
    forms = [[word or "" for word in words]]
    folding = folding_for(alphabet)
    if folding.fold_case:
        own = set(words)
        for case in (folding.case.lower, str.upper, folding.case.upper):
            forms.append([word if case(word) in own else case(word) for word in forms[0]])
    probabilities = np.exp(lm.unigram_log_probs, dtype=np.float64)

    def mass(names: list[str]) -> float:
        known = {lm.ids[name] - len(SPECIAL_WORDS) for name in names if name in lm.ids}
        return probabilities[sorted(known)].sum()

    ids = lm.word_ids(max(forms, key=mass), folding.case)
    # A file from elsewhere may hold a rare kind of white space as it is.
    ids = np.where(ids == UNKNOWN, lm.word_ids(alphabet.tokens, folding.case), ids)
    space_id = lm.ids[space] if space else UNKNOWN
    ids[(ids == space_id) | [word is None for word in words]] = UNKNOWN
    ids[[word == SPACE for word in words]] = space_id
    return ids


def _check_fit(lm: Model, alphabet: Alphabet, ids: NDArray[np.int32], space: str | None) -> None:
    # Names such as <ctc> write nothing, so either side may have any of them.
    words = [word for word in lm.words if word != space and not _NAME.fullmatch(word)]
    columns = [column for column, text in enumerate(writer_of(alphabet).texts) if text.strip()]
    used, tokens = set(ids.tolist()), {token.casefold() for token in alphabet.tokens}
    foreign = [w for w in words if lm.ids[w] not in used and w.casefold() not in tokens]

    def fail(convention: str, examples: list[str], advice: str = _REMAKE) -> NoReturn:
        raise ValueError(
            f"the model does not fit the alphabet: it seems to be {convention} "
            f"({', '.join(map(repr, examples[:5]))}). {advice}"
        )

    if len(longer := list(filter(_is_several_characters, foreign))) > len(words) / 5:
        marked = [w for w in longer if w.startswith(("▁", "##", "Ġ")) or w.endswith("@@")]
        if len(marked) > len(longer) / 10:
            fail("over the subwords of another tokenizer", marked)
        if SPACE in lm.ids:
            advice = f"Use it as lm, with a lexicon of those. {_REMAKE}"
            fail(f"over words or subwords with {SPACE} between them, as PyLaia's", longer, advice)
        fail("a model over words", longer, f"Use it as lm, with a lexicon. {_REMAKE}")
    pieces = [c for c in columns if _is_several_characters(alphabet.tokens[c])]
    if len(pieces) > len(columns) / 2 and not any(map(_is_several_characters, words)):
        fail("a model over characters, where the alphabet has longer tokens", words)
    known = np.count_nonzero(ids[columns] != UNKNOWN)
    if columns and known < len(columns) / 2 and len(foreign) >= len(words) / 2:
        fail("over the characters of another script", foreign or list(lm.words))
    if "|" in lm.ids and {word for word in words if word.isdigit()} == {"1", "2"} <= set(foreign):
        fail("wav2letter's for ASG, which writes repeated letters as digits", ["1", "2"])


def _is_several_characters(word: str) -> bool:
    """Accents do not count."""
    return len(word) > 1 and sum(unicodedata.category(part)[0] != "M" for part in word) > 1


def _follows_nemo(lm: Model, alphabet: Alphabet) -> bool:
    if not all(len(word) == 1 and ord(word) >= _NEMO_OFFSET for word in lm.words):
        return False
    # Such words could also be plain letters, as in a Greek model. Those are tokens themselves.
    tokens = {token.casefold() for token in (*alphabet.tokens, *_SPACE_WORDS)}
    if sum(word.casefold() in tokens for word in lm.words) >= 0.9 * len(lm.words):
        return False
    # Numbered tokens fill their range, and run through the control characters that no text has.
    is_dense = len(lm.words) > (ord(max(lm.words)) - _NEMO_OFFSET) / 2
    return is_dense or any("\x7f" <= word <= "\x9f" for word in lm.words)


def _nemo_ids(lm: Model, alphabet: Alphabet) -> NDArray[np.int32]:
    found = f"the model seems to follow NeMo, where token i is chr(i + {_NEMO_OFFSET})"
    size = ord(max(lm.words)) - _NEMO_OFFSET + 1
    num_tokens = len(alphabet) - (alphabet.blank is not None)
    # A tokenizer's last pieces are its rarest, so the model's text may have lacked some.
    if not 0.75 * num_tokens < size <= num_tokens:
        raise ValueError(
            f"{found}, with about {size:,} tokens. But the alphabet has {num_tokens:,} beside the "
            f"blank. Use the model that was made for this tokenizer. {_REMAKE}"
        )
    if alphabet.blank not in (None, num_tokens):
        raise ValueError(
            f"{found} and the blank is last. But the alphabet's blank is column {alphabet.blank}. "
            "Give the tokens in NeMo's order, with blank=-1."
        )
    words = (chr(column + _NEMO_OFFSET) for column in range(len(alphabet)))
    return np.array([lm.ids.get(word, UNKNOWN) for word in words], np.int32)
