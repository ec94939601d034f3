import random

import jiwer
import pytest
from samples.utterances import LETTERS, WORDS, said, small_decoder

from flcva_torch import evaluate


def test_the_counts_of_a_report_are_jiwers(runs):
    for seed in range(runs(20)):
        rng = random.Random(seed)
        references, heard = (
            [" ".join(rng.choices(WORDS[:3], k=rng.randint(1, 12))) for _ in range(15)]
            for _ in "ab"
        )
        frames = (said(LETTERS, "_".join(text.replace(" ", "|"))) for text in heard)
        batches = [(item, None, [text]) for item, text in zip(frames, references, strict=True)]
        report = evaluate(small_decoder(), batches, progress=False)
        theirs = jiwer.process_words(references, heard)
        for name in "substitutions", "deletions", "insertions", "wer":
            assert getattr(report, name) == pytest.approx(getattr(theirs, name)), name
        assert report.cer == pytest.approx(jiwer.cer(references, heard))
