"""What error rates are made of: edit distances, greedy readings and comparable texts."""

import functools
import unicodedata
from collections.abc import Callable, Hashable, Sequence

import torch

from ._inputs import Lengths, as_tensor, checked_batch
from ._spelling import _case_folding
from .alphabet import Alphabet
from .decoder import LexiconDecoder
from .hmm import HMM
from .lexicon import Lexicon


def edit_distance(a: Sequence[Hashable], b: Sequence[Hashable]) -> int:
    """The fewest insertions, deletions and substitutions that turn one sequence into the other.

    >>> edit_distance("kitten", "sitting"), edit_distance(["a", "cat"], ["cat"])
    (3, 1)
    """
    if len(a) < len(b):
        a, b = b, a
    # Myers's bit-parallel algorithm. Neighbours in a column of the usual table differ by at most
    # one, so a column is two integers: bit i of `up` or `down` is set where row i rises or falls.
    rows: dict[Hashable, int] = {}
    for row, symbol in enumerate(a):
        rows[symbol] = rows.get(symbol, 0) | 1 << row
    every = (1 << len(a)) - 1
    up, down = every, 0
    for symbol in b:
        free = rows.get(symbol, 0) | down
        same = (((free & up) + up) ^ up) | free  # Where a cell equals its diagonal neighbour.
        gained = (down | ~(same | up)) << 1 | 1
        lost = (same & up) << 1
        up, down = (lost | ~(same | gained)) & every, same & gained & every
    return len(b) + up.bit_count() - down.bit_count()


def greedy_texts(
    decoder: LexiconDecoder, log_probs: torch.Tensor, lengths: Lengths = None
) -> list[str]:
    """What each item's best path writes when any token may follow any other."""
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


def text_folder(lexicon: Lexicon) -> Callable[[str], str]:
    """A function that removes from a text the differences that a decoder cannot express.

    Those are spacing, the composition of accents, and letter case if there is only one. Apply it
    to references, hypotheses and greedy readings alike. Make it once: it may read every word.

    >>> text_folder(Lexicon(["ab"], Alphabet("-AB")))(" Ab  ba")
    'AB BA'
    """
    compiled = lexicon._compiled
    if not (compiled.by_letters or compiled.case_variants):
        # Words that came with spellings are kept as given, whatever the case of the tokens.
        characters = frozenset(compiled.text.decode(errors="surrogatepass"))
        if fold_case := _case_folding(characters):
            return lambda text: unicodedata.normalize("NFC", fold_case(" ".join(text.split())))
    return lexicon._speller.fold
