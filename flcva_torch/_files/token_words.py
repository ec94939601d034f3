"""How each token is written as a word in the file of a model over tokens.

The separator and a space are <space>. <s>, </s>, <unk> and an empty token get angle brackets around
them, and other white space is named, as in <U+00A0>. Any other token is its own word.
"""

import re
from collections.abc import Sequence

SPACE = "<space>"

_MARKS = {"<unk>", "<s>", "</s>", "<UNK>", "<S>", "</S>"}
_UNWRITABLE = re.compile("[\\s\0\ufeff\ud800-\udfff]")


def as_words(
    tokens: Sequence[str], blank: int | None, separator: int | None
) -> tuple[str | None, ...]:
    """By column, its word in a model that `NGram.from_text` makes. None for the blank.

    >>> as_words(["_", "|", "a", "<s>", "\\t"], blank=0, separator=1)
    (None, '<space>', 'a', '<<s>>', '<U+0009>')
    """

    def word(column: int, token: str) -> str | None:
        if column == blank:
            return None
        if column == separator or token in (" ", SPACE, SPACE.upper()):
            return SPACE
        if not token or token in _MARKS:
            return f"<{token}>"
        return _UNWRITABLE.sub(lambda match: f"<U+{ord(match[0]):04X}>", token)

    return tuple(word(column, token) for column, token in enumerate(tokens))
