"""What is built on the decoder: tuning, the picture and the Lightning callback."""

import csv

import lightning
import pytest
import torch
from matplotlib import pyplot
from matplotlib.figure import Figure
from torch.utils.data import DataLoader

from flcva_torch import Alphabet, Lexicon, LexiconDecoder, NGram, tune
from flcva_torch.lightning import LexiconCallback
from flcva_torch.plot import plot_alignment

TOKENS = "_|abct,"
LEXICON = Lexicon(["a", "at", "bat", "cat"], Alphabet(TOKENS, separator="|"))
ARPA = r"""
\data\
ngram 1=7
ngram 2=2

\1-grams:
-99 <s> -0.5
-1 </s>
-3 <unk>
-1 a -0.25
-1 at
-2 bat
-1 cat

\2-grams:
-0.25 <s> a
-0.5 a bat

\end\
"""


def say(text):
    """Logits of one item: a frame for each character, 0 for its token and -10 for the others."""
    return 10 * torch.eye(len(TOKENS))[[TOKENS.index(token) for token in text]] - 10


def close_call(text):
    """As `say`, but "?" is a frame with "c" at 0 and "b" at -1."""
    frames = say(text.replace("?", "c"))
    frames[text.index("?"), TOKENS.index("b")] = -1
    return frames


def near(expected):
    return pytest.approx(expected, abs=1e-3)


def text_of(decoder, frames):
    return decoder.decode(frames)[0][0].text


@pytest.mark.parametrize("metric", ["wer", "cer"])
def test_tune_fits_word_score_and_leaves_the_given_decoder(metric):
    decoder = LexiconDecoder(Lexicon(["a", "ab", "b"], Alphabet("-|ab", separator="|")), nbest=2)
    frames = torch.tensor([[[0, 0, 1, 0], [0.8, 0.2, 0, 0], [0, 0, 0, 1]]]).log()
    tuned = tune(decoder, [(frames, torch.tensor([3]), ["a b"])], metric=metric)
    assert (text_of(decoder, frames), text_of(tuned, frames)) == ("ab", "a b")
    assert (decoder.word_score, tuned.nbest) == (0, 2)
    assert f"word_score={tuned.word_score}" in str(tuned)


def test_tune_fits_lm_weight_on_a_generator_of_dicts(tmp_path):
    (tmp_path / "lm.arpa").write_text(ARPA)
    decoder = LexiconDecoder(LEXICON, lm=NGram.from_arpa(tmp_path / "lm.arpa"))
    frames = close_call("a|?at")[None]
    batches = ({"log_probs": frames, "lengths": None, "targets": ["a bat"]} for _ in range(1))
    tuned = tune(decoder, batches, progress=False)
    assert (text_of(decoder, frames), text_of(tuned, frames)) == ("a cat", "a bat")


def test_tune_fits_the_unknown_penalties():
    decoder, frames = LexiconDecoder(LEXICON, mode="word", allow_unknown=True), say("cab")[None]
    frames[0, 2, TOKENS.index("t")] = -3
    tuned = tune(decoder, [(frames, None, ["cat"])], progress=False)
    assert (text_of(decoder, frames), text_of(tuned, frames)) == ("cab", "cat")


def test_tune_warns_and_returns_the_decoder_if_nothing_applies():
    decoder = LexiconDecoder(LEXICON, mode="word")
    with pytest.warns(UserWarning):
        assert tune(decoder, [(say("cat")[None], None, ["cat"])], progress=False) is decoder


def test_the_picture_shows_the_best_words_and_sets_unknown_ones_in_italics(tmp_path):
    ax = plot_alignment(LexiconDecoder(LEXICON, allow_unknown=True), say("a|tab"))
    pyplot.close(ax.figure)
    assert {("a", "normal"), ("tab", "italic")} <= {(t.get_text(), t.get_style()) for t in ax.texts}
    assert [label.get_text() for label in ax.get_yticklabels()][1:5] == list("|atb")
    assert ax.get_xlim() == (0, 5)
    ax.figure.savefig(tmp_path / "best.png")
    assert (tmp_path / "best.png").read_bytes().startswith(b"\x89PNG")


def test_the_picture_takes_a_hypothesis_and_axes():
    decoder, frames, ax = LexiconDecoder(LEXICON, nbest=2), close_call("?at"), Figure().subplots()
    assert plot_alignment(decoder, frames, decoder.decode(frames[None])[0][1], ax=ax) is ax
    assert "bat" in [text.get_text() for text in ax.texts]


class Model(lightning.LightningModule):
    def validation_step(self, batch, batch_idx, dataloader_idx=0):
        return batch

    def test_step(self, batch, batch_idx, dataloader_idx=0):
        return batch


def loader(*batches):
    return DataLoader(batches, batch_size=None)


def batch(**changes):
    """The decoder reads "a cat" and "cat", and greedy decoding "a cat" and "cab"."""
    log_probs = torch.stack([close_call("a|?at"), say("cab|a")])
    return {"log_probs": log_probs, "lengths": [5, 3], "targets": ["a bat", "cat"]} | changes


RATES = {
    "wer": 1 / 3,
    "cer": 1 / 8,
    "acc": 1 / 2,
    "top2_acc": 1,
    "greedy_wer": 2 / 3,
    "greedy_cer": 2 / 8,
    "greedy_acc": 0,
}


@pytest.fixture
def trainer(tmp_path):
    return lambda *callbacks: lightning.Trainer(
        accelerator="cpu",
        devices=1,
        callbacks=list(callbacks),
        default_root_dir=tmp_path,
        logger=False,
        enable_progress_bar=False,
    )


def callback(**options):
    return LexiconCallback(LexiconDecoder(LEXICON, nbest=2), **options)


@pytest.mark.parametrize(("stage", "prefix"), [("validate", "val"), ("test", "test")])
def test_the_callback_logs_every_rate_and_the_worst_items(trainer, tmp_path, stage, prefix):
    [rates] = getattr(trainer(callback(worst=5)), stage)(Model(), loader(batch()), verbose=False)
    assert {name: rates[f"{prefix}_{name}"] for name in RATES} == near(RATES)
    with (tmp_path / f"{prefix}_worst.csv").open(newline="") as file:
        [row] = csv.DictReader(file)
    expected = {
        "word_errors": "1",
        "character_errors": "1",
        "reference": "a bat",
        "hypothesis": "a cat",
        "greedy": "a cat",
        "dataloader": "0",
    }
    assert {name: row[name] for name in expected} == expected


@pytest.mark.parametrize(
    "changes",
    [
        {"targets": ["A  BAT", "Cat"]},
        {"targets": torch.tensor([[2, 1, 3, 2, 5], [4, 2, 5, 0, 0]])},
        {"targets": torch.tensor([[2, 1, 3, 2, 5], [4, 2, 5, -100, -100]])},
        {"targets": torch.tensor([2, 1, 3, 2, 5, 4, 2, 5]), "target_lengths": torch.tensor([5, 3])},
    ],
    ids=["folded", "padded with blanks", "padded with negatives", "end to end"],
)
def test_targets_are_strings_or_ctc_labels(trainer, changes):
    [rates] = trainer(callback()).validate(Model(), loader(batch(**changes)), verbose=False)
    assert {name: rates[f"val_{name}"] for name in RATES} == near(RATES)


def test_extract_passes_word_lists_and_names_tell_callbacks_apart(trainer):
    lists = [["a", "bat"], ["bat"]]
    callbacks = [
        callback(),
        callback(name="hot", extract=lambda outputs, _: outputs | {"hotwords": [["bat"], None]}),
        callback(name="few", extract=lambda _, batch: batch | {"candidates": lists}),
    ]
    [rates] = trainer(*callbacks).validate(Model(), loader(batch()), verbose=False)
    assert [rates[f"val_{name}cer"] for name in ("", "hot_", "few_")] == near([1 / 8, 0, 1 / 8])
    assert rates["val_few_top2_acc"] == 0.5


def test_errors_are_summed_over_dataloaders_before_they_are_divided(trainer):
    right = {"log_probs": say("cat")[None], "targets": ["cat"]}
    loaders = [loader(batch()), loader(right)]
    rates = trainer(callback()).validate(Model(), loaders, verbose=False)[0]
    keys = ["val_wer", "val_wer/dataloader_0", "val_wer/dataloader_1"]
    assert [rates[key] for key in keys] == near([1 / 4, 1 / 3, 0])
