"""The form in which a lattice compares words: without letter case or free tokens."""

import functools
import re
import unicodedata
from collections.abc import Callable

from ..alphabet import Alphabet
from ..alphabet.folding import folding_for
from ..hypothesis.spaces import units

Key = tuple[str, ...]


@functools.lru_cache(maxsize=8)
def keys_for(
    alphabet: Alphabet, free_tokens: tuple[str, ...], spaces: bool
) -> Callable[[str], Key]:
    """A function from a text to its parts. Free tokens part words, as they do in the search.

    >>> keys_for(Alphabet("-'lLo"), ("'",), True)("L’o  LO")
    ('l', 'o', 'lo')
    """
    folding = folding_for(alphabet)

    def folded(text: str) -> str:
        if text.isascii() and text.isalpha() and folding.case.language != "tr":
            return text.lower()
        return unicodedata.normalize("NFC", folding.case.lower(folding.fold(text)).casefold())

    free = {folded(token.replace("▁", " ")) for token in free_tokens} - {""}
    gap = re.compile("|".join(map(re.escape, sorted(free, key=len, reverse=True))) or " ")

    @functools.lru_cache(maxsize=1 << 16)
    def key(text: str) -> Key:
        parted = gap.sub(" ", folded(text))
        return tuple(parted.split() if spaces else units(parted)) or tuple(folded(text).split())

    return key


def contains(whole: Key, part: Key) -> bool:
    if len(part) == 1:
        return part[0] in whole
    return any(whole[at : at + len(part)] == part for at in range(len(whole) - len(part) + 1))
