import json
import random

import numpy as np
import pytest
import torch
from references.ngram_models import estimate, read

from flcva_torch import Alphabet, Lexicon, LexiconDecoder, tune
from flcva_torch.evaluation.edits import edit_distance
from flcva_torch.tuning import _GridSearch

WORDS = ["ab", "ba", "c", "abc", "cab"]
LEXICON = Lexicon(WORDS, Alphabet("-|abc", separator="|"))
TUNABLE = ("lm_weight", "word_score", "unknown_word_penalty", "unknown_token_penalty")


def noisy_batch(seed, most_words=3, items=12):
    """Texts with some unlisted words, and frames that nearly spell them."""
    rng = random.Random(seed)
    sizes = [rng.randint(1, most_words) for _ in range(items)]
    texts = [" ".join(rng.choices([*WORDS, "bc"], k=size)) for size in sizes]
    paths = [torch.tensor(["- abc".index(c) for c in "-".join(text)]) for text in texts]
    padded = torch.nn.utils.rnn.pad_sequence(paths, batch_first=True)
    noise = torch.randn(*padded.shape, 5, generator=torch.Generator().manual_seed(seed))
    logits = 3 * torch.nn.functional.one_hot(padded, 5) + 1.5 * noise
    return logits.log_softmax(-1), torch.tensor([len(path) for path in paths]), texts


def errors(decoder, batch, units=str.split):
    results = decoder.decode(*batch[:2])
    pairs = zip(results, batch[2], strict=True)
    return sum(edit_distance(units(found[0].text), units(text)) for found, text in pairs)


def values(decoder):
    return {name: getattr(decoder, name) for name in TUNABLE}


def searched(given, measure):
    search = _GridSearch(given, lambda point: measure(*point.values()))
    for direction in search.directions * 3:
        search.move_along(direction)
    return tuple(search.values(search.point).values())


@pytest.fixture
def lm(tmp_path):
    return read(tmp_path, estimate([text.split() for text in noisy_batch(99)[2]], 2).arpa())


@pytest.mark.parametrize(
    ("options", "with_lm", "applying"),
    [
        ({}, False, {"word_score"}),
        ({"mode": "word"}, True, {"lm_weight"}),
        ({"mode": "word", "allow_unknown": True}, False, set(TUNABLE[2:])),
        ({"allow_unknown": True}, True, set(TUNABLE)),
    ],
)
def test_mends_bad_values_and_only_those_that_apply(lm, options, with_lm, applying):
    bad = dict(zip(TUNABLE, (2.9, -7.7, 0.1, 0.01), strict=True))
    decoder = LexiconDecoder(LEXICON, lm=lm if with_lm else None, nbest=2, **options, **bad)
    batch = noisy_batch(0, most_words=1 if "mode" in options else 3, items=40)
    tuned = tune(decoder, [batch], progress=False)
    assert errors(tuned, batch) < errors(decoder, batch)
    assert {name for name in TUNABLE if getattr(tuned, name) != bad[name]} <= applying
    assert (tuned.nbest, tuned.mode, values(decoder)) == (2, decoder.mode, bad)


def test_both_penalties_move_to_part_a_short_unknown_word_from_a_long_error():
    def item(path, doubt):  # In each frame, "a" is `doubt` behind.
        frames = 30.0 * torch.eye(5)[["-|abc".index(token) for token in path]]
        frames[:, 2] = 30 - doubt
        return frames[None]

    lexicon = Lexicon(["a"], LEXICON.alphabet)
    penalties = {"unknown_word_penalty": 6, "unknown_token_penalty": 0.25}
    decoder = LexiconDecoder(lexicon, mode="word", allow_unknown=True, **penalties)
    batches = [(item("b", 5), None, ["b"]), (item("bcbcbcbc", 1.1), None, ["a"])]
    assert [errors(decoder, batch) for batch in batches] == [1, 1]
    tuned = tune(decoder, batches, progress=False)
    assert [errors(tuned, batch) for batch in batches] == [0, 0]


@pytest.mark.parametrize(("metric", "units"), [("wer", str.split), ("cer", list)])
def test_result_is_never_worse_on_the_given_data(runs, metric, units):
    for seed in range(runs(8)):
        batch = noisy_batch(seed)
        decoder = LexiconDecoder(LEXICON, allow_unknown=True, word_score=seed % 5 / 3)
        for _ in range(2):  # The second time, it starts from a point that is hard to beat.
            tuned = tune(decoder, [batch], metric=metric, progress=False)
            assert errors(tuned, batch, units) <= errors(decoder, batch, units)
            decoder = tuned


@pytest.mark.parametrize("lucky", [-1, -12])
def test_broad_optimum_beats_a_lucky_cell(lucky):
    def rate(score):
        return 2 if score == lucky else 5 if 1 <= score <= 3 else 10

    assert searched({"word_score": 0.0}, rate) == (2,)


def test_a_lucky_start_is_kept_if_all_else_is_worse():
    assert searched({"word_score": 0.25}, lambda s: 1 if s == 0.25 else 2 if s > 0 else 9) == (
        0.25,
    )


def test_values_that_make_no_difference_are_kept():
    assert searched({"lm_weight": 0.37, "word_score": 50.0}, lambda *_: 0.1) == (0.37, 50)


def test_a_valley_across_two_axes_is_followed():
    valley = {(0.4, 0): 9, (0.5, 0.5): 8, (0.65, 1): 5, (0.8, 2): 4, (1, 3): 5}
    given = {"lm_weight": 0.4, "word_score": 0}
    assert searched(given, lambda *point: valley.get(point, 20)) == (0.8, 2)


def test_batches_may_come_once_as_dicts_in_a_reused_tensor_and_another_case():
    log_probs, lengths, texts = noisy_batch(3, items=20)

    def batches():
        buffer = torch.empty_like(log_probs[:10]).transpose(0, 1)
        for part in (slice(0, 10), slice(10, 20)):
            buffer.copy_(log_probs[part].transpose(0, 1))
            targets = [text.upper() for text in texts[part]]
            yield {"log_probs": buffer, "lengths": lengths[part], "targets": targets}
        buffer.fill_(torch.nan)

    decoder = LexiconDecoder(LEXICON, word_score=-8, allow_unknown=True)
    expected = tune(decoder, [(log_probs, lengths, texts)], progress=False)
    tuned = tune(decoder.replace(batch_first=False), batches(), progress=False)
    assert values(tuned) == values(expected) != values(decoder)


def test_progress_bar_shows_the_rates_unless_turned_off(capsys):
    tune(LexiconDecoder(LEXICON), [noisy_batch(0)], progress=False)
    assert capsys.readouterr().err == ""
    tune(LexiconDecoder(LEXICON), [noisy_batch(0)])
    assert "wer" in capsys.readouterr().err.rpartition("100%")[2]


def test_nothing_to_tune_is_said():
    decoder = LexiconDecoder(LEXICON, mode="word")
    with pytest.warns(UserWarning, match="nothing to tune"):
        assert tune(decoder, [noisy_batch(0)]) is decoder


@pytest.mark.parametrize(
    ("spoil", "error", "message"),
    [
        (lambda batch: batch, TypeError, "single batch in a list"),
        (lambda batch: [batch[:2]], TypeError, "not a tuple of 2"),
        (lambda batch: [(*batch[:2], torch.ones(12, 3))], TypeError, "a string for each item"),
        (lambda batch: [(*batch[:2], "a" * 12)], TypeError, "a string for each item"),
        (lambda batch: [(*batch[:2], ["c"])], ValueError, "12 items but 1 targets"),
        (lambda batch: [(*batch[:2], [""] * 12)], ValueError, "no target has a word"),
        (lambda batch: [], ValueError, "in 0 batches"),
    ],
)
def test_bad_batches_are_explained(spoil, error, message):
    with pytest.raises(error, match=message):
        tune(LexiconDecoder(LEXICON), spoil(noisy_batch(0)))


@pytest.mark.filterwarnings("ignore:the alphabet cannot spell")
def test_gain_on_real_handwriting_carries_over_to_other_items(shared_data):
    folder = shared_data / "handwriting_words"
    alphabet = Alphabet(**json.loads((folder / "alphabet.json").read_text()))
    lexicon = Lexicon.from_file(shared_data / "words" / "english.txt", alphabet)
    stored, texts = np.load(folder / "emissions.npz"), (folder / "texts.txt").read_text().split()
    items = torch.from_numpy(stored["log_probs"]).split(stored["lengths"].tolist())
    seen, unseen = (
        (
            torch.nn.utils.rnn.pad_sequence(items[part], batch_first=True),
            stored["lengths"][part],
            texts[part],
        )
        for part in (slice(0, None, 16), slice(1, None, 4))
    )
    bad = {"unknown_word_penalty": 1, "unknown_token_penalty": 0}
    decoder = LexiconDecoder(lexicon, allow_unknown=True, **bad)
    assert errors(tune(decoder, [seen], progress=False), unseen) < 0.9 * errors(decoder, unseen)


def test_spaces_are_no_errors_in_a_script_without_them():
    decoder = LexiconDecoder(Lexicon(["a", "b", "c"], Alphabet("-abc")), mode="sequence")
    log_probs = torch.diag(torch.tensor([0.0, 9, 2, 9]))[None, 1:]
    tuned = tune(decoder, [(log_probs, None, ["abc"])], metric="cer", progress=False)
    assert tuned.decode(log_probs)[0][0].text == "a b c"


def test_a_dict_keeps_its_hotwords_and_cannot_hide_its_lengths():
    faint_c = torch.tensor([[[0.8, 0, 0, 0, 0.2]]]).log()
    batch = {"log_probs": faint_c, "targets": ["c"], "filenames": ["c.wav"]}
    decoder = LexiconDecoder(LEXICON)
    assert tune(decoder, [batch], progress=False).word_score > 1
    assert tune(decoder, [batch | {"hotwords": ["c"]}], progress=False).word_score == 0
    with pytest.raises(TypeError, match="'input_lens' but no 'lengths'"):
        tune(decoder, [batch | {"input_lens": [1]}], progress=False)
