"""Greedy decoding, the baseline that a lexicon is compared with."""

import functools

import torch

from .._arguments import Lengths, as_tensor
from ..alphabet import Alphabet
from ..alphabet.alphabet import writer_of
from ..decoder import LexiconDecoder
from ..decoder.module import search_of
from ..hmm import HMM
from ..lexicon import Lexicon


def greedy_texts(
    decoder: LexiconDecoder, log_probs: torch.Tensor, lengths: Lengths = None
) -> list[str]:
    """The text of each item's best path, with no lexicon: any token may follow any other."""
    search = search_of(decoder)
    options, alphabet = search.options, search.options.alphabet
    log_probs = as_tensor("log_probs", log_probs)
    frames, checked = search.checked_batch(log_probs, lengths)
    sizes = [frames.shape[1]] * len(frames) if lengths is None else checked.tolist()
    if outside := [size for size in sizes if not 0 <= size <= frames.shape[1]]:
        raise ValueError(f"a length is {outside[0]} but log_probs has {frames.shape[1]} frames")
    if options.topology is None:
        best = frames.argmax(-1)
        paths = [path[:size].unique_consecutive() for path, size in zip(best, sizes, strict=True)]
    else:
        best = _token_loop(len(alphabet), options.topology)(frames, sizes).word_ids[:, 0]
        paths = [path[path >= 0] for path in best]
    return [" ".join(writer_of(alphabet).text(path.tolist()).split()) for path in paths]


@functools.lru_cache(maxsize=8)
def _token_loop(tokens: int, topology: HMM) -> LexiconDecoder:
    """A decoder whose words are the single tokens, with their columns as ids."""
    alphabet = Alphabet(map(str, range(tokens)), blank=None)
    lexicon = Lexicon({token: [[token]] for token in alphabet.tokens}, alphabet)
    return LexiconDecoder(lexicon, mode="sequence", topology=topology)
