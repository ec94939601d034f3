"""Finds the entries of a pronunciation dictionary that stand for silence or noise.

Such an entry is marked with brackets, ++ or !, or is a bare SIL. It also has a usual name for
silence, noise or an unknown word, or no tokens but SIL, SPN and NSN. With both it needs no mark, as
in ``NOISE NSN``. It stays a word if real words use one of its other tokens, as with ``[um] AH M``.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence

from .entries import Entry

# As in Kaldi's !SIL, <UNK>, [noise] and {breath}, and Sphinx's ++NOISE++.
_MARKED = re.compile(r"<[^<>]+>|\[[^][]+]|\{[^{}]+}|\+\+.+\+\+|!\w+|sil|silence|spn|nsn", re.I)
_NOISE = re.compile(
    r"noise|laugh|cough|breath|smack|sigh|sneeze|garbage|unintelligible|silence|pause|vocali[sz]ed"
    r"|^[\W_]*(sil|sp|spn|nsn|unk|oov|eps|blk|blank|ctc|space|s|u[hm]|hes|fil|spk|int|sta)[\W_]*$",
    re.IGNORECASE,
)
_SILENT_PHONES = {"SIL", "SPN", "NSN"}


def is_silence(word: str, tokens: Sequence[str | int]) -> bool:
    """Other tags, such as ``[comma]``, are words. So is "silence" if it has several tokens.

    A name with no mark, such as ``NOISE``, counts only if its tokens are Kaldi's silent phones.
    """
    sounds_silent = all(str(token).upper() in _SILENT_PHONES for token in tokens)
    if not _MARKED.fullmatch(word):
        return sounds_silent and bool(_NOISE.search(word))
    if word.isalpha() and len(tokens) > 1:
        return False
    return sounds_silent or bool(_NOISE.search(word))


def without_silent_words(
    entries: Iterable[Entry], columns: Callable[[str], Sequence[int]]
) -> Iterator[Entry]:
    """Takes the word from each such entry, and gives it its tokens' columns.

    An entry stays a word if it shares a token with the real words, as ``[um] AH M`` does.
    """
    named, used = [], set[str | int]()
    for entry in entries:
        if is_silence(entry.word, entry.tokens):
            named.append(entry)
        else:
            used.update(entry.tokens)
            yield entry

    def columns_of(tokens: Iterable[str | int]) -> set[int]:
        return {c for t in tokens for c in (columns(t) if isinstance(t, str) else [t])}

    spoken = columns_of(used - _SILENT_PHONES)
    for entry in named:
        own = columns_of(entry.tokens)
        is_silent = used and spoken.isdisjoint(own)
        yield entry._replace(word="", tokens=sorted(own)) if is_silent else entry
