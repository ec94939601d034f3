"""The envelope of every stored object: safetensors with a kind, a version and a checksum.

The envelope is the same in every version. The safetensors metadata has one key, ``flcva_torch``,
whose value is a JSON object:

- checksum: "sha256:" and the SHA-256 of the whole file, taken with these 64 digits set to 0.
- kind: "lexicon", "ngram" or "calibration".
- version: of that kind's layout. Every release reads all earlier versions.
- metadata: what the kind needs beside its arrays. A calibration has all its numbers here.
"""

import hashlib
import json
import math
import operator
import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import safetensors
import safetensors.numpy

Arrays = dict[str, np.ndarray]
Metadata = dict[str, Any]
PathLike = str | os.PathLike[str]

_KEY = "flcva_torch"  # The only key: safetensors writes several in a random order.
# A file starts with the header's length in 8 bytes, and then with this.
_MAGIC = f'{{"__metadata__":{{"{_KEY}":'.encode()
# Matches if data follows a complete header. Then a length beyond the file's end was altered, and
# the file was not cut off inside its header.
_PAST_THE_HEADER = re.compile(rb'"data_offsets":\[\d+,\d+\]\}\} *[^ ]')
_CHECKSUM_PREFIX = b"sha256:"
_ZERO_CHECKSUM = b"0" * 64


def write(path: PathLike, kind: str, version: int, arrays: Arrays, metadata: Metadata) -> None:
    with replacing(path) as file:
        file.write(dumps(kind, version, arrays, metadata))


@contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """Gives a new file that replaces `path` in one step, so a failure leaves what was there."""
    target = Path(path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot save to {path}: there is no folder {target.parent}")
    if target.exists() and not target.is_file():
        raise ValueError(f"cannot save to {path}: it is a folder or a device. Give a file name.")
    temporary = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with temporary.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)
    finally:
        temporary.unlink(missing_ok=True)


def read(path: PathLike, kind: str, newest_version: int) -> tuple[Arrays, Metadata]:
    """Verifies the checksum. Anyone can compute one, so the caller must validate the arrays."""
    return loads(Path(path).read_bytes(), kind, newest_version, name=os.fspath(path))


def dumps(kind: str, version: int, arrays: Arrays, metadata: Metadata) -> bytes:
    checksum = (_CHECKSUM_PREFIX + _ZERO_CHECKSUM).decode()
    envelope = {"checksum": checksum, "kind": kind, "metadata": metadata, "version": version}
    data = safetensors.numpy.save(
        {name: np.ascontiguousarray(array) for name, array in arrays.items()},
        {_KEY: json.dumps(envelope, sort_keys=True, separators=(",", ":"))},
    )
    return data.replace(_CHECKSUM_PREFIX + _ZERO_CHECKSUM, _CHECKSUM_PREFIX + _checksum(data), 1)


def loads(data: bytes, kind: str, newest_version: int, *, name: str) -> tuple[Arrays, Metadata]:
    envelope = _envelope(data, kind, name)
    intact = envelope.get("checksum") == (_CHECKSUM_PREFIX + _checksum(data)).decode()
    if intact and envelope.get("kind") != kind:
        raise ValueError(
            f"{name} is the wrong kind of file: it holds {envelope.get('kind')!r}, not {kind!r}"
        )
    if envelope["version"] > newest_version:
        raise ValueError(
            f"{name} is in a newer version of the format ({envelope['version']}; this release "
            f"reads up to {newest_version}){'' if intact else ', or was altered'}. "
            "Upgrade flcva_torch."
        )
    if not intact:
        raise _altered(name, "its checksum does not match")
    try:
        return safetensors.numpy.load(data), envelope["metadata"]
    except (safetensors.SafetensorError, KeyError, TypeError, ValueError) as error:
        raise _altered(name, f"its arrays cannot be read ({error})") from None


def is_stored(data: bytes, kind: str | None = None) -> bool:
    """Whether these are the first bytes of a file that `write` made, of this kind or of any."""
    if not data.startswith(_MAGIC, 8):
        return False
    return kind is None or kind.encode() in data.partition(b"metadata\\")[0]


def _checksum(data: bytes) -> bytes:
    """The SHA-256 of all the bytes, with zeros in the checksum's own place."""
    start = data.find(_CHECKSUM_PREFIX) + len(_CHECKSUM_PREFIX)
    digest = hashlib.sha256(data[:start] + _ZERO_CHECKSUM)
    digest.update(memoryview(data)[start + len(_ZERO_CHECKSUM) :])
    return digest.hexdigest().encode()


def _envelope(data: bytes, kind: str, name: str) -> Metadata:
    header_end = 8 + int.from_bytes(data[:8], "little")
    is_ours = _MAGIC.startswith(data[8 : 8 + len(_MAGIC)])
    if len(data) < header_end and is_ours and not _PAST_THE_HEADER.search(data):
        raise ValueError(f"{name} is truncated: it ends after {len(data)} bytes, in its header")
    try:
        header = json.loads(data[8:header_end])
        envelope = json.loads(header.pop("__metadata__")[_KEY])
        size = header_end + sum(map(_num_bytes, header.values()))
        readable = type(envelope["version"]) is int and isinstance(envelope["metadata"], dict)
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError):
        readable = False
    if not readable:
        raise ValueError(
            f"{name} is not a saved {kind}, or its header was altered. `load` reads only what "
            "`save` wrote; text files have their own readers."
        )
    if len(data) < size:
        raise ValueError(f"{name} is truncated: it has {len(data)} of its {size} bytes")
    return envelope


def _num_bytes(array: Metadata) -> int:
    """An array's size, which its offsets and its shape must agree on."""
    start, end = array["data_offsets"]
    bits = int(re.sub(r"\D", "", array["dtype"]) or 8)
    if 8 * (end - start) != bits * math.prod(map(operator.index, array["shape"])):
        raise ValueError("the shape does not fit the offsets")
    return int(end - start)


def _altered(name: str, evidence: str) -> ValueError:
    return ValueError(f"{name} was altered after it was saved: {evidence}. Save it again.")
