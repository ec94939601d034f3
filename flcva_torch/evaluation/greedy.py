"""Greedy decoding, the baseline that a lexicon is compared with."""

import functools

import torch

from ..alphabet import Alphabet
from ..decoder import LexiconDecoder
from ..decoder.inputs import Lengths, as_tensor, checked_batch
from ..hmm import HMM
from ..lexicon import Lexicon


def greedy_texts(
    decoder: LexiconDecoder, log_probs: torch.Tensor, lengths: Lengths = None
) -> list[str]:
    """The text of each item's best path, with no lexicon: any token may follow any other."""
    options, alphabet = decoder._options, decoder._options.lexicon.alphabet
    log_probs = as_tensor("log_probs", log_probs)
    frames, checked = checked_batch(options, decoder._tables.num_columns, log_probs, lengths)
    sizes = [frames.shape[1]] * len(frames) if lengths is None else checked.tolist()
    if outside := [size for size in sizes if not 0 <= size <= frames.shape[1]]:
        raise ValueError(f"a length is {outside[0]} but log_probs has {frames.shape[1]} frames")
    if options.topology is None:
        best = frames.argmax(-1)
        paths = [path[:size].unique_consecutive() for path, size in zip(best, sizes, strict=True)]
    else:
        best = _token_loop(len(alphabet), options.topology)(frames, sizes).word_ids[:, 0]
        paths = [path[path >= 0] for path in best]
    return [" ".join(alphabet._text(path.tolist()).split()) for path in paths]


@functools.lru_cache(maxsize=8)
def _token_loop(tokens: int, topology: HMM) -> LexiconDecoder:
    """A decoder whose words are the single tokens, with their columns as ids."""
    alphabet = Alphabet(map(str, range(tokens)), blank=None)
    lexicon = Lexicon({token: [[token]] for token in alphabet.tokens}, alphabet)
    return LexiconDecoder(lexicon, mode="sequence", topology=topology)
