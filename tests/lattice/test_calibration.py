import math
import pickle
import random
import string
import warnings

import numpy as np
import pytest
import torch
from samples.utterances import said

from flcva_torch import Alphabet, Calibration, Lexicon, LexiconDecoder, calibrate

ALPHABET = Alphabet("_|abc,", separator="|")
DECODER = LexiconDecoder(Lexicon(["ab", "ac", "ba"], ALPHABET), free_tokens=",")


def overconfident(seed, count):
    """The network's odds between "ab" and "ac" are the true ones, to the third power."""
    rng, items, texts = random.Random(seed), [], []
    for _ in range(count):
        log_odds = rng.uniform(-2.5, 2.5)
        frames = said(ALPHABET, "ba|ab,", margin=30)[0]
        frames[4, 3:5] = torch.tensor([0, -3 * log_odds])
        items.append(frames.log_softmax(-1))
        texts.append("ba ab," if rng.random() < 1 / (1 + math.exp(-log_odds)) else "ba ac,")
    return torch.stack(items), None, texts


def verdicts(batch, calibration):
    lattices = DECODER.lattices(batch[0], calibration=calibration)
    pairs = zip(lattices, batch[2], strict=True)
    rows = [(w.probability, w.text in text) for each, text in pairs for w in each.best.words]
    return np.array(rows).T


@pytest.fixture(scope="module")
def calibration():
    return calibrate(DECODER, [overconfident(0, 1000), overconfident(1, 500)])


def test_calibrated_probabilities_say_how_often_other_words_are_right(calibration):
    def error(probabilities, right):
        bins = (10 * probabilities).astype(int).clip(max=9)
        return np.abs(np.bincount(bins, probabilities - right)).sum() / len(right)

    held_out = overconfident(2, 1500)
    assert error(*verdicts(held_out, None)) > 0.05 > 0.025 > error(*verdicts(held_out, calibration))
    assert calibration.scale < 0.6 and calibration.words == 3000
    for lattice in DECODER.lattices(held_out[0][:200], calibration=calibration):
        for word in lattice.best.words:
            assert word.probability + sum(p for _, p in word.alternatives) <= 1 + 1e-9


@pytest.mark.parametrize("precision", [0, 0.9, 0.95, 0.99, 1])
def test_the_threshold_is_the_least_that_reaches_a_precision(precision):
    batch = overconfident(3, 300)
    own = calibrate(DECODER, [batch])
    probabilities, right = verdicts(batch, own)
    reaching = [p for p in set(probabilities) if right[probabilities >= p].mean() >= precision]
    assert own.threshold(precision) == min(reaching)


def test_a_threshold_that_few_words_reach_warns():
    frames, _, texts = overconfident(0, 1000)
    own = calibrate(DECODER, [(frames[:, 3:], None, [text[3:] for text in texts])])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        usual = own.threshold(0.8)
    with pytest.warns(UserWarning, match=r"only \d\d? of the 1,000 words reach .* normalize="):
        assert usual < own.threshold(0.99) < 1


def test_a_precision_that_no_threshold_reaches_accepts_nothing():
    frames = said(ALPHABET, "ab").expand(60, -1, -1)
    own = calibrate(DECODER, [(frames, None, ["ab", "ac"] * 30)])
    with pytest.warns(UserWarning, match="the highest was 50.00%"):
        assert own.threshold(0.9) == math.inf
    with pytest.raises(ValueError, match="from 0 to 1"):
        own.threshold(98)


def test_normalize_decides_which_words_are_right(calibration):
    batches = [overconfident(0, 1000), overconfident(1, 500)]
    bare = [(x, None, [text.strip(",").upper() for text in texts]) for x, _, texts in batches]
    table = str.maketrans("", "", string.punctuation)
    assert calibrate(DECODER, bare, normalize=lambda text: text.translate(table)) == calibration
    assert calibrate(DECODER, bare) != calibration
    with pytest.raises(TypeError, match="normalize must return a string"):
        calibrate(DECODER, bare, normalize=str.split)


def test_a_calibration_pickles_saves_and_loads(calibration, tmp_path):
    calibration.save(path := tmp_path / "calibration")
    assert Calibration.load(path) == pickle.loads(pickle.dumps(calibration)) == calibration
    assert path.stat().st_size < 100_000
    path.write_bytes(path.read_bytes().replace(b"scale", b"Scale"))
    with pytest.raises(ValueError, match="altered"):
        Calibration.load(path)
    DECODER.lexicon.save(path)
    with pytest.raises(ValueError, match="holds 'lexicon', not 'calibration'"):
        Calibration.load(path)


def test_a_calibration_from_other_settings_warns(calibration):
    frames = said(ALPHABET, "ab")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        same = pickle.loads(pickle.dumps(DECODER)).replace(nbest=3, search="sweep")
        same.lattices(frames, calibration=calibration)
    with pytest.warns(UserWarning, match="word_score was 0.0, and is 2.0") as caught:
        DECODER.replace(word_score=2).lattices(frames, calibration=calibration)
    assert caught[0].filename == __file__
    with pytest.warns(UserWarning, match="lexicon was 3 words"):
        DECODER.replace(lexicon=Lexicon(["ab"], ALPHABET)).lattices(frames, calibration=calibration)


@pytest.mark.parametrize(
    ("tokens", "targets", "message"),
    [
        ("ab", ["ab"], "all 1 words in the batches were read right"),
        ("ab", ["ba"], "none of the 1 words"),
        ("__", ["ba"], "read no word"),
        ("ab", [], "1 items but 0 targets"),
    ],
)
def test_batches_that_cannot_calibrate_are_refused(tokens, targets, message):
    with pytest.raises(ValueError, match=message):
        calibrate(DECODER, [(said(ALPHABET, tokens), None, targets)])


def test_a_calibration_from_few_words_warns():
    with pytest.warns(UserWarning, match="1 right words and 1 wrong"):
        own = calibrate(DECODER, [(said(ALPHABET, "ab|ba"), None, ["ab ac"])])
    assert 0 < own.threshold(0.5) < 1
