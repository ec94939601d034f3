import csv
import pickle
import subprocess
import sys

import lightning as L
import numpy as np
import pytest
import pytorch_lightning
import torch
from lightning.pytorch.callbacks import EarlyStopping, ModelCheckpoint
from lightning.pytorch.loggers import CSVLogger
from samples.lightning_toys import (
    ALPHABET,
    DECODER,
    ITEMS,
    QUIET,
    Echo,
    Steps,
    collate,
    frames,
    loader,
    named,
)
from torch.utils.data import DataLoader
from torchmetrics.functional.text import char_error_rate, word_error_rate

from flcva_torch import HMM, Alphabet, Lexicon, LexiconDecoder, NGram
from flcva_torch.lightning import LexiconCallback

pytestmark = pytest.mark.filterwarnings("ignore:::lightning", "ignore:::pytorch_lightning")

BATCH = collate(ITEMS)
LABELS = [[ALPHABET.tokens.index(c) for c in text.upper().replace(" ", "|")] for _, text in ITEMS]
SIZES = torch.tensor([len(row) for row in LABELS])


def padded(value):
    return torch.tensor([row + [value] * (12 - len(row)) for row in LABELS])


def validate(batches, decoder=DECODER, trainer_options=None, **options):
    if isinstance(batches, dict):
        batches = DataLoader([batches], None, collate_fn=lambda batch: batch)
    callback = LexiconCallback(decoder, **options)
    trainer = L.Trainer(callbacks=callback, **QUIET | (trainer_options or {}))
    return trainer.validate(Echo(), batches, verbose=False)[0]


def one_item(written, reference, alphabet):
    return {"log_probs": frames(written, alphabet.tokens)[None], "targets": [reference]}


@pytest.mark.parametrize("batch_size", [1, 2, 5])
def test_rates_are_summed_over_the_corpus_whatever_the_batches(batch_size):
    assert validate(loader(batch_size=batch_size)) == pytest.approx(named("val_"))


def test_rates_equal_those_of_torchmetrics_on_noise():
    noise = torch.randn(40, 15, 6, generator=torch.Generator().manual_seed(0)) * 4
    references = [text.upper() for _, text in ITEMS] * 8
    texts = [hypotheses[0].text for hypotheses in DECODER.decode(noise)]
    rates = validate({"log_probs": noise, "targets": references})
    assert rates["val_wer"] == pytest.approx(word_error_rate(texts, references).item())
    assert rates["val_cer"] == pytest.approx(char_error_rate(texts, references).item())


def test_a_token_model_with_no_word_list_mends_what_the_lexicon_does():
    letters = NGram.from_text(["ab cab dad", "cab", "ab dad", "dad"] * 3, 3, alphabet=ALPHABET)
    rates = validate(loader(), LexiconDecoder(ALPHABET, token_lm=letters, token_lm_weight=1))
    assert rates["val_greedy_wer"] == pytest.approx(5 / 10)
    assert rates["val_wer"] == pytest.approx(2 / 10)  # Only the two missed words are left.
    assert validate(loader(), LexiconDecoder(ALPHABET))["val_wer"] == pytest.approx(5 / 10)


def test_each_run_starts_from_zero_under_its_own_prefix():
    trainer = L.Trainer(callbacks=pickle.loads(pickle.dumps(LexiconCallback(DECODER))), **QUIET)
    assert trainer.test(Echo(), loader(ITEMS[:1]), verbose=False)[0]["test_wer"] == 0
    assert trainer.test(Echo(), loader(), verbose=False) == [pytest.approx(named("test_"))]


@pytest.mark.parametrize(
    "targets",
    [
        {"targets": padded(0)},
        {"targets": padded(-100)},
        {"targets": padded(3), "target_lengths": SIZES},
        {"targets": padded(3).int().numpy(), "target_lengths": SIZES.tolist()},
        {"targets": torch.cat([torch.tensor(row) for row in LABELS]), "target_lengths": SIZES},
        {"targets": [torch.tensor(row) for row in LABELS]},
        {"targets": LABELS},
        {"targets": np.array(BATCH["targets"])},
        {"targets": tuple(f" {text.title()}\n" for text in BATCH["targets"])},
    ],
)
def test_every_form_of_targets_gives_the_same_rates(targets):
    assert validate(BATCH | targets) == pytest.approx(named("val_"))


@pytest.mark.parametrize(
    ("targets", "message"),
    [
        ({"targets": padded(9)}, "label 9, but the alphabet has 6 tokens"),
        ({"targets": padded(0), "target_lengths": SIZES + 1}, "label 0.*blank=0"),
        ({"targets": padded(0), "target_lengths": SIZES + 3}, "length is 13 but its row has 12"),
        ({"targets": padded(0), "target_lengths": SIZES[1:]}, "5 rows but target_lengths has 4"),
        ({"targets": padded(0).float()}, "whole numbers in targets"),
        ({"targets": padded(2).flatten()}, 'Return "target_lengths" too'),
        ({"targets": padded(2).flatten(), "target_lengths": SIZES}, "has 60 labels"),
        ({"targets": "abcab"}, "a list of strings or labels"),
        ({"targets": ["ab"]}, "1 targets but log_probs has 5 items"),
    ],
)
def test_targets_that_do_not_fit_are_explained(targets, message):
    with pytest.raises((TypeError, ValueError), match=message):
        validate(BATCH | targets)


def test_zeros_that_may_be_padding_are_read_as_tokens_with_a_warning():
    alphabet = Alphabet("ab-", blank=-1)
    batch = one_item("b a", [1, 0], alphabet)
    with pytest.warns(UserWarning, match="target_lengths"):
        assert validate(batch, LexiconDecoder(Lexicon(["ba", "b"], alphabet)))["val_wer"] == 0


@pytest.mark.parametrize(
    ("outputs", "problem"),
    [
        (None, "None"),
        (torch.zeros(()), "a Tensor"),
        ({"logits": 0, "targets": 0}, r"a dict with \['logits', 'targets'\] and no 'log_probs'"),
        ({"log_probs": 0, "input_lengths": 0, "targets": 0}, "a dict .* no 'lengths'"),
    ],
)
def test_a_wrong_step_is_shown_the_right_one(outputs, problem):
    model = Echo()
    model.test_step = lambda batch, batch_idx: outputs
    right = 'def test_step.*return {"log_probs": log_probs, "lengths": lengths, "targets": targets}'
    with pytest.raises(TypeError, match=f"(?s)test_step returned {problem}.*{right}"):
        L.Trainer(callbacks=LexiconCallback(DECODER), **QUIET).test(model, loader())


def test_extract_serves_a_step_that_returns_something_else():
    model = Echo()
    model.validation_step = lambda batch, batch_idx: batch["log_probs"].transpose(0, 1)
    callback = LexiconCallback(
        DECODER.replace(batch_first=False),
        extract=lambda outputs, batch: batch | {"log_probs": outputs},
    )
    rates = L.Trainer(callbacks=callback, **QUIET).validate(model, loader(), verbose=False)
    assert rates == [pytest.approx(named("val_"))]


@pytest.mark.parametrize("precision", ["bf16-true", "16-true", "bf16-mixed", "64-true"])
def test_rates_keep_their_digits_in_any_precision(precision):
    rates = validate(loader(ITEMS * 60, 100), trainer_options={"precision": precision})
    assert rates == pytest.approx(named("val_"))


def test_an_hmm_decoder_gets_all_its_rates():
    alphabet = Alphabet("ab", blank=None)
    decoder = LexiconDecoder(Lexicon(["ab", "bb"], alphabet), topology=HMM(states=2))
    log_probs = frames("a A a/b A/B", "aAbB")[None]
    rates = validate({"log_probs": log_probs, "targets": torch.tensor([[0, 1]])}, decoder)
    assert (rates["val_wer"], rates["val_greedy_wer"], rates["val_greedy_cer"]) == (0, 1, 0.5)


def test_phonemes_need_string_targets_and_have_no_greedy_rates():
    alphabet = Alphabet(["-", "N", "OW", "T", "UW"])
    decoder = LexiconDecoder(Lexicon({"know": [["N", "OW"]], "two": [["T", "UW"]]}, alphabet))
    rates = validate(one_item("T UW", "Two", alphabet), decoder)
    assert rates == {"val_wer": 0, "val_cer": 0, "val_acc": 1}
    with pytest.raises(TypeError, match="must be a list of strings"):
        validate(one_item("T UW", [3, 4], alphabet), decoder)


def test_words_with_given_spellings_match_labels_in_another_case():
    lexicon = Lexicon({word.lower(): [list(word)] for word in DECODER.lexicon}, ALPHABET)
    rates = validate(BATCH | {"targets": LABELS}, DECODER.replace(lexicon=lexicon))
    assert rates == pytest.approx(named("val_"))


def test_spaces_are_not_characters_in_a_script_without_them():
    alphabet = Alphabet("-北京大学")
    decoder = LexiconDecoder(Lexicon(["北京", "大学"], alphabet), mode="sequence")
    rates = validate(one_item("北 京 大 学", "北京大学", alphabet), decoder)
    assert (rates["val_cer"], rates["val_greedy_cer"], rates["val_acc"]) == (0, 0, 1)
    assert "val_greedy_wer" not in rates


def test_an_item_that_nothing_fits_counts_as_empty():
    rates = validate(one_item("A", "ab", ALPHABET), DECODER.replace(mode="word"))
    assert (rates["val_wer"], rates["val_cer"], rates["val_greedy_cer"]) == (1, 1, 0.5)


@pytest.mark.parametrize("key", ["hotwords", "candidates"])
def test_word_lists_of_the_step_reach_the_decoder(key):
    batch = one_item("B A D", "bad", ALPHABET)
    assert validate(batch)["val_wer"] == 1
    assert validate(batch | {key: [["bad"]]})["val_wer"] == 0


def test_several_dataloaders_get_their_own_rates_and_a_total():
    rates = validate([loader(ITEMS[:2]), loader(ITEMS[2:])])
    assert (rates["val_wer/dataloader_0"], rates["val_wer/dataloader_1"]) == (0, 0.5)
    assert {key: rates[key] for key in named("val_")} == pytest.approx(named("val_"))


@pytest.mark.parametrize("package", [L, pytorch_lightning], ids=lambda package: package.__name__)
def test_two_named_callbacks_work_in_either_package(package):
    model = type("Model", (Steps, package.LightningModule), {})()
    callbacks = [LexiconCallback(DECODER), LexiconCallback(DECODER, name="b")]
    trainer = package.Trainer(callbacks=callbacks, max_epochs=1, **QUIET)
    trainer.fit(model, loader(), loader())
    assert trainer.callback_metrics == pytest.approx(named("val_") | named("val_b_"))


def test_two_callbacks_of_one_name_are_refused():
    trainer = L.Trainer(callbacks=[LexiconCallback(DECODER), LexiconCallback(DECODER)], **QUIET)
    with pytest.raises(ValueError, match="Give each a name="):
        trainer.validate(Echo(), loader())


def logging_in(hook, **options):
    """A module that logs 0.25 as val_acc in this hook."""

    def method(self, *arguments):
        self.log("val_acc", 0.25, batch_size=1, **options)
        return getattr(Echo, hook)(self, *arguments)

    return type("Model", (Echo,), {hook: method})()


@pytest.mark.parametrize(
    ("hook", "options"),
    [
        ("validation_step", {}),
        ("validation_step", {"on_step": True, "on_epoch": True}),
        ("on_validation_epoch_start", {}),
        ("on_validation_epoch_end", {}),
        ("on_validation_epoch_end", {"sync_dist": True, "rank_zero_only": True}),
        ("on_train_epoch_start", {}),
    ],
)
@pytest.mark.parametrize("epochs", [1, 3])
def test_a_key_that_the_module_logs_keeps_its_value(hook, options, epochs):
    callbacks = [LexiconCallback(DECODER), LexiconCallback(DECODER, name="b")]
    trainer = L.Trainer(callbacks=callbacks, max_epochs=epochs, **QUIET)
    with pytest.warns(UserWarning, match="logs val_acc, so .* name="):
        trainer.fit(logging_in(hook, **options), loader(), loader())
    expected = named("val_") | named("val_b_") | {"val_acc": 0.25}
    assert {key: trainer.callback_metrics[key] for key in expected} == pytest.approx(expected)


@pytest.mark.filterwarnings("error:.*so LexiconCallback does not")
@pytest.mark.parametrize("hook", ["validation_step", "on_validation_epoch_end"])
def test_a_key_is_taken_only_in_the_runs_that_log_it(hook):
    trainer = L.Trainer(callbacks=LexiconCallback(DECODER), **QUIET)
    for _ in range(2):
        with pytest.warns(UserWarning, match="logs val_acc"):
            assert trainer.validate(logging_in(hook), loader(), verbose=False)[0]["val_acc"] == 0.25
        assert trainer.validate(Echo(), loader(), verbose=False) == [pytest.approx(named("val_"))]


def test_a_key_for_all_dataloaders_clashes_only_without_lightnings_suffix():
    trainer = L.Trainer(callbacks=LexiconCallback(DECODER), **QUIET)
    rates = trainer.validate(logging_in("validation_step"), [loader(), loader()], verbose=False)[0]
    assert (rates["val_acc"], rates["val_acc/dataloader_idx_0"]) == pytest.approx((0.6, 0.25))


def test_the_modules_last_hook_can_read_the_rates():
    seen, model = [], Echo()
    model.on_validation_epoch_end = lambda: seen.append(model.trainer.callback_metrics["val_wer"])
    L.Trainer(callbacks=LexiconCallback(DECODER), **QUIET).validate(model, loader(), verbose=False)
    assert seen == [pytest.approx(0.3)]


def test_checkpoints_and_early_stopping_follow_val_wer(tmp_path):
    class BestInEpochOne(Echo):
        def validation_step(self, batch, batch_idx):
            return batch if self.current_epoch == 1 else batch | {"lengths": batch["lengths"] * 0}

    checkpoint = ModelCheckpoint(tmp_path, "{epoch}-{val_wer:.1f}", monitor="val_wer")
    callbacks = [EarlyStopping("val_wer", patience=2), checkpoint, LexiconCallback(DECODER)]
    options = QUIET | {"enable_checkpointing": True}
    trainer = L.Trainer(callbacks=callbacks, max_epochs=9, **options)
    trainer.fit(BestInEpochOne(), loader(), loader())
    assert [path.name for path in tmp_path.iterdir()] == ["epoch=1-val_wer=0.3.ckpt"]
    assert trainer.current_epoch == 4


def test_only_the_sanity_check_has_a_cheap_search(monkeypatch):
    searches, decode = [], LexiconDecoder.decode

    def watched(decoder, *arguments, **options):
        searches.append((decoder.beam, decoder.nbest))
        return decode(decoder, *arguments, **options)

    monkeypatch.setattr(LexiconDecoder, "decode", watched)
    callback = LexiconCallback(DECODER.replace(search="sweep"))
    trainer = L.Trainer(callbacks=callback, max_epochs=1, **QUIET)
    trainer.fit(Echo(), loader(), loader(batch_size=5))
    assert searches == [(8, 1), (None, 2)]
    assert trainer.callback_metrics == pytest.approx(named("val_"))


def test_the_worst_items_go_to_a_file_and_to_loggers_that_draw_tables(tmp_path):
    seen = {}

    class Tables(CSVLogger):
        def log_table(self, key, columns, data):
            seen[key] = [columns, *data]

    board = CSVLogger(tmp_path, "board", version=0)
    board.experiment.add_text = lambda tag, text, step: seen.update(text=text)
    validate(loader(), worst=1, trainer_options={"logger": [board, Tables(tmp_path)]})
    with open(tmp_path / "board" / "version_0" / "val_worst.csv", newline="") as file:
        header, row = csv.reader(file)
    assert dict(zip(header, row, strict=True)) == {
        "word_errors": "2",
        "character_errors": "7",
        "reference": "dad ab cab",
        "hypothesis": "DAD",
        "greedy": "DAD",
        "dataloader": "0",
    }
    assert seen["val_worst"] == [header, [2, 7, "dad ab cab", "DAD", "DAD", 0]]
    assert seen["text"].splitlines()[2:] == ["2 | 7 | dad ab cab | DAD | DAD | 0"]


def test_the_worst_items_have_their_ids_and_stay_text_and_are_normalised(tmp_path):
    batch = collate([("A B", "ab!"), ("A B", "=dad")]) | {"ids": ["first", "@second"]}
    options = {"normalize": lambda text: text.strip("!"), "worst": 5}
    rates = validate(batch, trainer_options={"default_root_dir": tmp_path}, **options)
    with open(tmp_path / "val_worst.csv", newline="") as file:
        [row] = csv.DictReader(file)
    assert (rates["val_wer"], row["id"], row["reference"]) == (0.5, "'@second", "'=dad")


def test_real_handwriting_gets_the_known_rates(shared_data):
    folder = shared_data / "handwriting_words"
    alphabet = Alphabet.from_file(folder / "alphabet.json")
    words = (shared_data / "words" / "english.txt").read_text("utf-8").split()
    decoder = LexiconDecoder(Lexicon(filter(str.isascii, words), alphabet), mode="word")
    stored = np.load(folder / "emissions.npz")
    lengths = stored["lengths"].tolist()
    items = torch.from_numpy(stored["log_probs"]).split(lengths)
    batch = {
        "log_probs": torch.nn.utils.rnn.pad_sequence(items, batch_first=True),
        "lengths": lengths,
        "targets": (folder / "texts.txt").read_text("utf-8").splitlines(),
    }
    rates = validate(batch, decoder)
    assert (rates["val_wer"], rates["val_greedy_wer"]) == pytest.approx((0.321, 0.481), abs=5e-4)


@pytest.mark.slow
def test_lightning_is_imported_only_when_used_and_named_when_absent():
    code = """
import sys, flcva_torch
print(sorted({"lightning", "pytorch_lightning", "torchmetrics"} & set(sys.modules)))
sys.modules.update(lightning=None, pytorch_lightning=None)
import flcva_torch.lightning
"""
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert result.stdout == "[]\n"
    assert result.stderr.endswith("needs Lightning: pip install lightning\n")
