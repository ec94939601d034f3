"""Files that the builder would never write, but that load, must keep the search in bounds."""

import itertools
import random

import numpy as np
import pytest
from references.ngram_models import random_model, read
from samples.utterances import LETTERS, noise

from flcva_torch import HMM, Alphabet, Lexicon, LexiconDecoder
from flcva_torch._files import envelope
from flcva_torch.lexicon.lexicon import word_table_of
from flcva_torch.lexicon.storage import KIND, VERSION, pack

pytestmark = pytest.mark.filterwarnings("ignore:the language model knows only")


def odd_arrays(rng):
    """Unsorted and repeated arcs, many paths for a spelling, and weights that disagree."""
    size = rng.randint(3, 9)
    arcs = [[]] + [rng.choices(range(node), k=rng.randint(1, 3)) for node in range(1, size)]
    for node in range(1, size - 1):
        arcs[rng.randrange(node + 1, size)].insert(0, node)
    arcs = [[t for t in targets if t] + [0] * (0 in targets) for targets in arcs]
    arcs[-1] = [target for target in arcs[-1] if target]
    counts, increments = [1], []
    for targets in arcs[1:]:
        *earlier, total = itertools.accumulate((counts[t] for t in targets), initial=0)
        increments += earlier
        counts.append(total)
    sizes = rng.choice([[0, 1, 0.3], [0, 1, 3000], [0, 1, 3e38]])
    arc_weights = [-rng.choice(sizes) for _ in increments]
    arc_weights[-1] = rng.choice(sizes)
    pphs = [*range(counts[-1]), *rng.choices(range(counts[-1]), k=rng.randint(0, 5))]
    rng.shuffle(pphs)
    ids = list(itertools.accumulate((rng.random() < 0.6 for _ in pphs[1:]), initial=0))
    words = "\n".join(rng.choices(["a", "b", "ab", "", "c c"], k=ids[-1] + 1))
    return {
        "labels": np.array([-1, *rng.choices([1, 2, 3, 4], k=size - 2), -1], np.int32),
        "arc_offsets": np.cumsum([0, *map(len, arcs)], dtype=np.int32),
        "arc_targets": np.array([t for targets in arcs for t in targets], np.int32),
        "arc_increments": np.array(increments, np.int32),
        "arc_weights": np.array(arc_weights, np.float32),
        "pphs": np.array(pphs, np.int32),
        "word_ids": np.array(ids, np.int32),
        "forms": np.array(rng.choices(range(3), k=len(pphs)), np.int32),
        "weights": np.array(rng.choices([-1000, -2, 0, 5, 1000], k=len(pphs)), np.float32),
        "words": np.frombuffer(words.encode(), np.uint8),
    }


@pytest.mark.parametrize("hmm", [False, True], ids=["ctc", "hmm"])
@pytest.mark.parametrize("mode", ["word", "sequence"])
def test_an_odd_file_decodes_to_words_of_its_own(hmm, mode, tmp_path, runs):
    alphabet = Alphabet(LETTERS.tokens, blank=None, separator="|") if hmm else LETTERS
    _, metadata = pack(word_table_of(Lexicon(["a"], alphabet)).compiled)
    lm, path, decoded = read(tmp_path, random_model(0, 2).arpa()), tmp_path / "odd", 0
    for seed in range(runs(60)):
        rng = random.Random(seed)
        path.write_bytes(envelope.dumps(KIND, VERSION, odd_arrays(rng), metadata))
        try:
            lexicon = Lexicon.load(path)
        except ValueError as error:
            assert "a weight is" in str(error)
            continue
        decoder = LexiconDecoder(
            lexicon,
            mode=mode,
            topology=HMM() if hmm else None,
            nbest=rng.choice([1, 3, 40]),
            search=rng.choice(["auto", "sweep"]),
            allow_unknown=rng.random() < 0.3,
            lm=rng.choice([None, None, lm]),
        )
        log_probs = noise(5, 7, 5, seed=seed)
        result = decoder(log_probs)
        assert not result.scores.isnan().any() and result.word_ids.max() < len(lexicon)
        for hypothesis in itertools.chain.from_iterable(decoder.decode(log_probs)):
            assert all(0 <= w.start < w.end <= 7 and w.confidence >= 0 for w in hypothesis.words)
            decoded += 1
        if mode == "word":
            assert not decoder.log_posteriors(log_probs).isnan().any()
    assert decoded > 100
