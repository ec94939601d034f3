import csv
import pickle
import random

import pytest
import torch
from samples.utterances import said

from flcva_torch import Alphabet, Lexicon, LexiconDecoder, evaluate, tune

LETTERS = Alphabet("_ abcAB.=", separator=" ")
DECODER = LexiconDecoder(Lexicon(["a", "b", "ab"], LETTERS, case_variants=True), free_tokens=".=")


def batch(heard, target, **more):
    return {"log_probs": said(LETTERS, "_".join(heard)), "targets": [target], **more}


def report_on(*batches, decoder=DECODER, **options):
    return evaluate(decoder, batches, progress=False, **options)


def test_it_counts_each_kind_of_error_and_names_the_worst_items():
    report = report_on(
        batch("a b", "a b", ids=["right"]),
        batch("b b", "a cab", ids=["changed"]),
        batch("a", "a ab", ids=torch.tensor([7])),
        batch("b", ""),
        batch("abc", "AB."),
    )
    assert (report.substitutions, report.deletions, report.insertions) == (3, 1, 1)
    assert (report.wer, report.cer, report.accuracy) == (5 / 7, 10 / 15, 1 / 5)
    assert (report.greedy_wer, report.greedy_accuracy) == (5 / 7, 1 / 5)
    assert report.confusions == {("a", "b"): 1, ("cab", "b"): 1, ("AB.", "ab"): 1}
    assert (report.out_of_vocabulary, report.proved) == (1 / 7, 1)
    assert [item.id for item in report.items] == ["right", "changed", 7, 3, 4]
    assert [item.id for item in report.worst(2)] == ["changed", 7]
    assert report.items[4][1:4] == ("AB.", "ab", "abc")
    shown = str(pickle.loads(pickle.dumps(report)))
    assert "71.43%" in shown and "changed (2)" in shown and "cab -> b" in shown


def test_normalize_applies_to_both_sides_in_evaluate_and_tune():
    batches = [batch("A b.", "a B")]
    assert report_on(*batches).wer == 1
    report = report_on(*batches, normalize=lambda text: text.lower().replace(".", ""))
    assert (report.wer, report.greedy_wer, report.items[0].hypothesis) == (0, 0, "A b.")
    faint = [(torch.tensor([[[0.8, 0, 0.2, *[0] * 6]]]).log(), None, ["a!"])]
    tuned = (tune(DECODER, faint, metric="wer", progress=False, normalize=n) for n in (None, first))
    assert [each.word_score > 0 for each in tuned] == [False, True]


def first(text):
    return text[:1]


def test_the_intervals_are_those_of_resampling_items():
    rng = random.Random(0)
    targets = [" ".join(rng.choices("ab", [4, 1], k=rng.randint(1, 6))) for _ in range(150)]
    batches = [batch(text.replace("b", "a"), text) for text in targets]
    report = report_on(*batches)
    draws = [rng.choices(targets, k=len(targets)) for _ in range(2000)]
    rates = sorted(text.count("b") / len(text.split()) for text in map(" ".join, draws))
    assert report.wer_interval == pytest.approx((rates[50], rates[-50]), abs=0.005)
    assert report.wer_interval == report_on(*batches).wer_interval
    assert report.difference() == report.difference(report) == (0, 0)
    perfect = report_on(*(batch(text, text) for text in targets))
    assert report.difference(perfect) == report.wer_interval
    with pytest.raises(ValueError, match="same items"):
        report.difference(report_on(*batches[1:]))


def test_texts_stay_text_in_the_table(tmp_path):
    targets = ["=1+1", "+a", "-a", "@a", " =a", 'a, "b"']
    report = report_on(*(batch("=a", text, ids=[f"={text}"]) for text in targets))
    report.to_csv(tmp_path / "errors.csv")
    with (tmp_path / "errors.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["reference"] for row in rows] == [*(f"'{t}" for t in targets[:-1]), targets[-1]]
    assert {(row["id"][:2], row["hypothesis"], row["greedy"]) for row in rows} == {
        ("'=", "'=a", "'=a")
    }


def test_figures_that_do_not_apply_are_none():
    phonemes = LexiconDecoder(Lexicon({"hi": [["a"]], "no": [["b"]]}, LETTERS))
    report = report_on(batch("a b", "HI yes"), decoder=phonemes)
    assert (report.wer, report.greedy_wer, report.out_of_vocabulary) == (0.5, None, 0.5)
    assert "Word error" in str(report)
    assert report_on(batch("a", "a"), decoder=LexiconDecoder(LETTERS)).out_of_vocabulary is None


@pytest.mark.parametrize(
    ("batches", "problem"),
    [
        ([], "no item"),
        ([batch("a", " ")], "no words"),
        ([batch("a", "a") | {"targets": ["a", "b"]}], "1 items but 2 targets"),
        ([batch("a", "a", ids=["x", "y"])], "1 items but 2 ids"),
        ([batch("a", "a", ids="x")], "ids must be a list"),
        (batch("a", "a"), "single batch in a list"),
    ],
)
def test_bad_batches_name_the_cause(batches, problem):
    with pytest.raises((TypeError, ValueError), match=problem):
        evaluate(DECODER, batches, progress=False)
