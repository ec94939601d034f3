"""Checks a call's tensors, and brings them to the CPU as (batch, frames, classes)."""

from typing import Any

import numpy as np
import torch

from .._arguments import FLOATS, Frames, Lengths, as_floats, as_tensor
from .._native import NO_LONGS
from ..alphabet import Alphabet
from ..alphabet.alphabet import writer_of
from ..hmm import has_own_columns
from .options import Options

_STARS = ("*", "<star>")


def checked_batch(
    options: Options, classes: int, log_probs: torch.Tensor, lengths: Lengths
) -> tuple[torch.Tensor, torch.Tensor]:
    """The values in the frames are checked by the search, as it reads them."""
    if log_probs.ndim != 3:
        layout = "(batch, frames, classes)" if options.batch_first else "(frames, batch, classes)"
        hint = f" For one item, pass log_probs.unsqueeze({int(not options.batch_first)})."
        raise ValueError(
            f"log_probs must be 3-dimensional, {layout}, but has shape {tuple(log_probs.shape)}."
            + hint * (log_probs.ndim == 2)
        )
    log_probs = checked_frames(options, classes, log_probs)
    if not options.batch_first:
        log_probs = log_probs.transpose(0, 1)
    checked = None if lengths is None else _checked_lengths(lengths, log_probs)
    if options.alphabet.order != "logical":
        log_probs = _backwards(log_probs, checked)
    return log_probs, NO_LONGS if checked is None else checked


def _backwards(log_probs: torch.Tensor, lengths: torch.Tensor | None) -> torch.Tensor:
    """A line in visual order is read from its right end. Its padding stays at the end."""
    if lengths is None:
        return log_probs.flip(1)
    items, size = log_probs.shape[:2]
    frames = (lengths[:, None] - 1 - torch.arange(size)).clamp(0, size - 1)
    return log_probs[torch.arange(items)[:, None], frames]


def checked_chunk(options: Options, classes: int, frames: Frames, first_frame: int) -> np.ndarray:
    """A stream checks the values at once, so that a bad chunk cannot spoil it."""
    frames = as_tensor("frames", frames)
    if frames.ndim != 2:
        raise ValueError(
            f"frames must be 2-dimensional, (frames, classes), but has shape {tuple(frames.shape)}"
        )
    frames = checked_frames(options, classes, frames)
    chunk = (frames.float() if frames.dtype == torch.bfloat16 else frames).numpy(force=True)
    if chunk.size and not np.maximum.reduce(chunk, None) < np.inf:
        frame, column = np.argwhere(~(chunk < np.inf))[0]
        value = "NaN" if np.isnan(chunk[frame, column]) else "+inf"
        raise ValueError(f"frames has {value} at frame {first_frame + frame}, class {column}")
    return chunk


def copied(frames: torch.Tensor) -> torch.Tensor:
    """`clone` without torch's thread pool, which can hang in a forked process."""
    bits = frames.resolve_neg().view(torch.int16) if frames.dtype == torch.bfloat16 else frames
    copy = torch.from_numpy(bits.numpy(force=True).copy("K"))
    return copy.view(frames.dtype)


def checked_frames(options: Options, classes: int, log_probs: torch.Tensor) -> torch.Tensor:
    if log_probs.shape[-1] != classes:
        _check_classes(options, classes, log_probs.shape)
    if log_probs.dtype not in FLOATS:
        log_probs = as_floats(log_probs)
    if log_probs.requires_grad:
        log_probs = log_probs.detach()
    log_probs = log_probs if log_probs.is_cpu else log_probs.cpu()
    tokens = options.alphabet.tokens
    has_star = tokens[-1] in _STARS and log_probs.shape[-1] == len(tokens)
    return _without_star(log_probs) if has_star else log_probs


def _without_star(log_probs: torch.Tensor) -> torch.Tensor:
    """Rules out a last column of zeros beside whole distributions, as MMS_FA's star is."""
    others, star = log_probs[..., :-1], log_probs[..., -1:]
    is_appended = (star == 0) & (others.float().logsumexp(-1, keepdim=True).abs() < 0.02)
    return torch.cat([others, star.masked_fill(is_appended, -torch.inf)], -1)


def _check_classes(options: Options, classes: int, shape: torch.Size) -> None:
    given, topology = shape[-1], options.topology
    if topology is None:
        problem = f"log_probs has {given} classes but the alphabet has {classes}."
    elif not has_own_columns(topology):
        tokens = len(options.alphabet)
        problem = (
            f"log_probs has {given} classes but the HMM reads {classes}: "
            f"{tokens} tokens of {topology.states} states."
        )
    elif given < classes:
        problem = f"log_probs has {given} classes but the HMM's columns need {classes}."
    else:
        return  # The columns that no state reads are ignored.
    if classes in shape[:-1]:
        problem += f" Its shape is {tuple(shape)}. Are the classes in the last dimension?"
    if topology is None:
        problem += _usual_causes(options.alphabet, given - classes)
    raise ValueError(problem)


def _usual_causes(alphabet: Alphabet, missing: int) -> str:
    """Why an alphabet may lack that many tokens, or have too many."""
    tokens = alphabet.tokens
    if missing in (-1, -2):
        return (
            " Does it list tokens that the network lacks, such as a tokenizer's added <s> and "
            "</s>, <sos/eos>, <eps>, or a blank or a space that was added twice? It starts with "
            f"{list(tokens[:2])} and ends with {list(tokens[-2:])}."
        )
    if missing == 4 and "<s>" not in tokens:
        return (
            " Is it a fairseq dictionary? format='fairseq' puts <s>, <pad>, </s> and <unk> first."
        )
    if missing not in (1, 2):
        return ""
    if writer_of(alphabet).subword_mark == "##" and not {"<unk>", "[UNK]"} & set(tokens):
        return (
            " Are the blank and <unk> missing from tokens? NeMo's vocab.txt leaves out both: read "
            "its tokenizer.vocab with Alphabet.from_file(path, add_blank='last')."
        )
    question = "Is the blank missing from tokens? Or the space?"
    if missing == 2:
        question = "Are the blank and the space missing from tokens, or a tokenizer's <s> and </s>?"
    return (
        f" {question} Alphabet.from_file takes add_blank='first' and add_space=True for "
        "PaddleOCR's files, and add_blank='last' for NeMo's and DeepSpeech's. "
        "Alphabet.from_tokenizer has the added tokens that vocab.json lacks."
    )


def _checked_lengths(lengths: Any, log_probs: torch.Tensor) -> torch.Tensor:
    if not isinstance(lengths, torch.Tensor):
        lengths = _numbers("lengths", lengths)
    if lengths.ndim != 1 or lengths.shape[0] != log_probs.shape[0]:
        swapped = lengths.shape == log_probs.shape[1:2]
        raise ValueError(
            f"lengths has shape {tuple(lengths.shape)} but log_probs has {log_probs.shape[0]} "
            "items." + " Is batch_first set right?" * swapped
        )
    if lengths.dtype != torch.int64:
        if not _are_whole(lengths):
            raise ValueError(f"lengths must be whole numbers of frames, not {lengths.dtype}")
        lengths = lengths.long()
    return (lengths if lengths.is_cpu else lengths.cpu()).contiguous()


def _numbers(name: str, values: Any) -> torch.Tensor:
    if isinstance(values, np.ndarray):
        return as_tensor(name, values)
    try:
        return torch.as_tensor(values, device="cpu")
    except (RuntimeError, TypeError, ValueError) as error:
        raise TypeError(f"{name} must be a tensor or a list of whole numbers: {error}") from None


def _are_whole(values: torch.Tensor) -> bool:
    """An empty list becomes a float tensor. Sizes come last: looking at one fixes it in a trace."""
    is_other = values.is_floating_point() or values.is_complex() or values.dtype == torch.bool
    return not is_other or values.numel() == 0


def checked_word_ids(word_ids: Any, items: int) -> tuple[torch.Tensor, tuple[int, ...]]:
    """The ids as (items, wanted), and the shape of their posteriors."""
    ids = _numbers("word_ids", word_ids)
    if not _are_whole(ids):
        raise ValueError(f"word_ids must be whole numbers, not {ids.dtype}")
    if ids.ndim == 1:
        ids = ids.expand(items, -1)
    if ids.ndim == 0 or ids.shape[0] != items:
        raise ValueError(
            f"word_ids has shape {tuple(ids.shape)}, but must be one row of ids for all items, "
            f"or have the batch's {items} items as its first dimension"
        )
    return ids.flatten(1).long().contiguous(), tuple(ids.shape)
