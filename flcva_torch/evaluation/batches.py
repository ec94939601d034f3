"""Validation batches, as `evaluate`, `tune` and `calibrate` take them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import torch

from .._arguments import as_tensor, misnamed_lengths
from ..decoder import LexiconDecoder
from ..decoder.module import search_of

Batches = Iterable[Sequence[Any] | Mapping[str, Any]]


class Batch(NamedTuple):
    log_probs: torch.Tensor
    lengths: torch.Tensor | None
    targets: list[str]
    lists: dict[str, Any]  # Its hotwords and candidates.
    ids: Any = None  # As given.


def each_checked(decoder: LexiconDecoder, batches: Batches) -> Iterator[Batch]:
    if isinstance(batches, Mapping | str) or not isinstance(batches, Iterable):
        raise TypeError(
            f"batches must be an iterable of them, not a {type(batches).__name__}. "
            "Put a single batch in a list."
        )
    return (_checked(decoder, batch) for batch in batches)


def checked_ids(ids: Any, items: int) -> list[Any] | None:
    if ids is None:
        return None
    ids = ids.tolist() if hasattr(ids, "tolist") else ids
    if isinstance(ids, str | bytes) or not isinstance(ids, Iterable):
        raise TypeError(f"ids must be a list with one for each item, not {ids!r:.60}")
    own = [each.tolist() if hasattr(each, "tolist") else each for each in ids]
    if len(own) != items:
        raise ValueError(f"a batch has {items} items but {len(own)} ids")
    return own


def _checked(decoder: LexiconDecoder, batch: Any) -> Batch:
    """A copy on the CPU."""
    lists, ids = {}, None
    if isinstance(batch, Mapping) and batch.keys() >= {"log_probs", "targets"}:
        if suspect := misnamed_lengths(batch):
            raise TypeError(
                f"a batch has {suspect!r} but no 'lengths'. Give the frame counts as that."
            )
        lists = {name: batch.get(name) for name in ("hotwords", "candidates")}
        ids = batch.get("ids")
        batch = [batch.get(name) for name in ("log_probs", "lengths", "targets")]
    if not isinstance(batch, tuple | list) or len(batch) != 3:
        size = f" of {len(batch)}" if isinstance(batch, tuple | list | Mapping) else ""
        raise TypeError(
            "each batch must be (log_probs, lengths, targets), or a dict with those keys, "
            f"not a {type(batch).__name__}{size}. Put a single batch in a list."
        )
    log_probs, lengths, targets = batch
    log_probs = as_tensor("log_probs", log_probs).detach().to("cpu", copy=True)
    frames, checked = search_of(decoder).checked_batch(log_probs, lengths)
    is_list = isinstance(targets, Iterable) and not isinstance(targets, str)
    texts: list[Any] = list(targets) if is_list else [None]
    if not all(isinstance(text, str) for text in texts):
        raise TypeError(f"targets must be a list with a string for each item, not {targets!r:.60}")
    if len(texts) != len(frames):
        raise ValueError(f"a batch has {len(frames)} items but {len(texts)} targets")
    lengths = None if lengths is None else checked.clone()
    return Batch(log_probs, lengths, texts, lists, ids)
