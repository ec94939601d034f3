"""Tells the kind of a language model's file from its first bytes."""

import codecs
import re
import zlib
from typing import Literal

from .._files.envelope import is_stored
from .._files.text import is_gzipped

_HEAD = 256  # Bytes. An ARPA file may have a few lines of comment before its \data\.
_KENLM = b"mmap lm "

_USE_ARPA = "Use the ARPA file that it was built from"
_DECOMPRESS = "Decompress it, or use gzip"
_OTHER_FORMATS = {
    _KENLM: "a KenLM binary. Open it with `NGram.from_file`",
    rb"SRILM_BINARY_NGRAM": f"an SRILM binary. {_USE_ARPA}",
    rb"Trie Language Model|.{4}Darpa Trigram LM": f"a Sphinx binary. {_USE_ARPA}",
    rb"Q?blmtI? ": f"an IRSTLM binary. {_USE_ARPA}",
    rb"\s*iARPA\s": "in IRSTLM's intermediate format. Convert it with `compile-lm --text=yes`",
    rb"\s*qARPA\s": "in IRSTLM's quantised format. Use the model from before `quantize-lm`",
    rb'.{4}\0{4}\{"': "a safetensors file. Open a saved model with `NGram.load`",
    rb"BZh\d": f"compressed with bzip2. {_DECOMPRESS}",
    rb"\xfd7zXZ": f"compressed with xz. {_DECOMPRESS}",
    rb"\x28\xb5\x2f\xfd": f"compressed with zstd. {_DECOMPRESS}",
    rb"PK\x03\x04": "a zip archive. Extract the ARPA file",
}


def kind_of(head: bytes) -> Literal["stored", "kenlm", "arpa"] | None:
    """A stored file may hold something else than a model. The other two may be gzipped."""
    if is_stored(head):
        return "stored"
    if is_gzipped(head):
        try:
            head = zlib.decompressobj(wbits=31).decompress(head, _HEAD)
        except zlib.error:
            return None
    if head.startswith(_KENLM):
        return "kenlm"
    return "arpa" if b"\\data\\" in head[:_HEAD].removeprefix(codecs.BOM_UTF8).split() else None


def other_than_arpa(head: bytes) -> str | None:
    """What a file that is not gzipped plainly is instead, and what to do about it."""
    found = (text for start, text in _OTHER_FORMATS.items() if re.match(start, head, re.DOTALL))
    return next(found, None)
