"""Lines that a network emits as they stand on the page, against words in logical order.

The texts are written with capitals for right-to-left letters, as the Unicode standard does.
"""

import pickle
import string

import numpy as np
import pytest
import torch
from samples.utterances import noise, said

from flcva_torch import HMM, Alphabet, Lexicon, LexiconDecoder, NGram
from flcva_torch.cli import main
from flcva_torch.evaluation.greedy import greedy_texts
from flcva_torch.evaluation.references import label_texts

# ^ and ~ are vowel marks.
HEBREW = str.maketrans("ABCDEF^~", "אבגדהו\u05b7\u05bc")
ARABIC = str.maketrans("ABCDEF^~", "بتجدسر\u064e\u0651")
PUNCTUATION = ".,-%()"
WORDS = ["AB", "ABC", "CBA", "DEF", "A^B^~C", "AB^C", "new", "york", "12", "21", "3.5", "E-mail"]


def alphabet_of(script, order="visual"):
    tokens = "_ ABCDEF^~" + string.ascii_lowercase + string.digits + PUNCTUATION
    return Alphabet(tokens.translate(script), separator=" ", order=order)


def decoder_of(script=HEBREW, order="visual", words=WORDS, **options):
    lexicon = Lexicon([word.translate(script) for word in words], alphabet_of(script, order))
    return LexiconDecoder(lexicon, **options)


def frames_of(shown, script=HEBREW):
    """Character i of the page is in frame 2i."""
    return said(alphabet_of(script), "_".join(shown.translate(script)) + "_")


@pytest.mark.parametrize(
    ("script", "order", "shown", "text"),
    [
        (HEBREW, "visual", "FED CBA", "ABC DEF"),
        (HEBREW, "visual", "FED 12 BA", "AB 12 DEF"),
        (HEBREW, "visual", "21 12 BA", "AB 12 21"),
        (HEBREW, "visual", "FED new york 12 BA", "AB new york 12 DEF"),
        (HEBREW, "visual", ".new, york BA", "AB new, york."),
        (HEBREW, "visual", "FED ,(3.5) BA", "AB (3.5), DEF"),
        (HEBREW, "visual", "mail-E BA", "AB E-mail"),
        (HEBREW, "visual", "12-21 12% BA", "AB 12% 12-21"),
        (ARABIC, "visual", "21-12 %12 BA", "AB 12% 12-21"),
        (HEBREW, "visual", "new york 12.", "new york 12."),
        (ARABIC, "visual", "C^BA C~^B^A", "A^B^~C AB^C"),
        (ARABIC, "visual", "C^~B^A", "A^B^~C"),
        (ARABIC, "visual_clusters", "CB^A 12 CB~^A^", "A^B^~C 12 AB^C"),
        (HEBREW, "visual", "", ""),
    ],
)
def test_every_way_to_read_a_line_gives_its_logical_text(script, order, shown, text):
    decoder = decoder_of(script, order, free_tokens=PUNCTUATION, word_score=-0.25)
    alphabet, frames, text = (
        decoder.lexicon.alphabet,
        frames_of(shown, script),
        text.translate(script),
    )
    [[found]] = decoder.decode(frames)
    assert found.text == text
    assert " ".join(word.text for word in found.words).replace("- ", "-") == text
    assert "".join(token.text for token in found.tokens) == shown.translate(script)
    assert [token.start for token in found.tokens] == list(range(0, 2 * len(shown), 2))

    [aligned] = decoder.align(frames, [text])
    assert (aligned.text, aligned.score, aligned.tokens) == (text, 0, found.tokens)
    assert LexiconDecoder(alphabet).decode(frames)[0][0].text == text
    assert greedy_texts(decoder, frames) == [text]
    assert label_texts(alphabet, [[token.id for token in found.tokens]], None) == [text]


def test_words_lie_in_the_frames_as_they_were_given():
    decoder, frames = decoder_of(), frames_of("FED new york BA")
    padded = torch.cat([frames, torch.full((1, 7, frames.shape[2]), torch.nan)], 1)
    batch, lengths = torch.cat([padded, padded]), [30, 6]
    [found], [short] = decoder.decode(batch, lengths)
    aligned, _ = decoder.align(batch, [found.text, short.text], lengths)
    for each in found, aligned, pickle.loads(pickle.dumps(found)):
        spans = [(word.id, word.start, word.end) for word in each.words]
        assert spans == [(0, 26, 29), (6, 8, 13), (7, 16, 23), (3, 0, 5)]
        assert all(word.confidence > 0.99 for word in each.words)
    assert (short.text, short.words[0].end) == ("DEF".translate(HEBREW), 5)


def test_the_n_best_are_those_of_the_words_spelled_as_they_are_shown():
    shown = {"AB": "BA", "CBA": "ABC", "12": "12", "E-mail": "mail-E", "D12": "12D", "new": "new"}
    shown = {word.translate(HEBREW): [list(text.translate(HEBREW))] for word, text in shown.items()}
    plain = LexiconDecoder(Lexicon(shown, alphabet_of(HEBREW, "logical")), nbest=5)
    visual = decoder_of(words=shown, nbest=5)
    frames, lengths = noise(6, 20, len(plain.lexicon.alphabet)), [20, 19, 12, 7, 3, 1]
    for ours, theirs in zip(
        visual.decode(frames, lengths), plain.decode(frames, lengths), strict=True
    ):
        assert [each.score for each in ours] == pytest.approx([each.score for each in theirs])
        assert ours[0].tokens == theirs[0].tokens
        assert sorted(ours[0].words, key=lambda word: word.start) == theirs[0].words


@pytest.mark.filterwarnings("ignore:.*discount")
def test_models_read_in_logical_order():
    text = "AB 12 DEF".translate(HEBREW)
    lm = NGram.from_text([text, text, "DEF".translate(HEBREW)], 2)
    [[found]] = decoder_of(words=lm.words, lm=lm, lm_weight=1).decode(frames_of("FED 12 BA"))
    assert (found.text, found.score) == (text, pytest.approx(lm.score(text), abs=1e-4))

    letters = NGram.from_text([text] * 3, 3, alphabet=alphabet_of(HEBREW))
    unsure = torch.maximum(frames_of("FED 12 BA"), frames_of("DEF 21 AB"))
    assert LexiconDecoder(alphabet_of(HEBREW), token_lm=letters).decode(unsure)[0][0].text == text


@pytest.mark.parametrize(
    ("hotword", "shown"), [("FA34", "34AF"), ("big AB", "BA big"), ("21", "21")]
)
def test_hotwords_are_in_logical_order(hotword, shown):
    hotword = hotword.translate(HEBREW)
    [[found]] = decoder_of().decode(frames_of(shown), hotwords={hotword: 2})
    assert (found.text, found.score) == (hotword, 2)


def test_given_spellings_are_in_logical_order_and_the_order_is_stored(tmp_path):
    spelling = list("AB12".translate(HEBREW))
    Lexicon({"x": [spelling]}, alphabet_of(HEBREW)).save(tmp_path / "lexicon")
    decoder = LexiconDecoder(Lexicon.load(tmp_path / "lexicon"))
    assert decoder(frames_of("12BA")).scores.item() == 0
    assert decoder.align(frames_of("12BA"), ["x"])[0].score == 0


def test_the_command_line_takes_the_order(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tokens.txt").write_text(
        "\n".join(["<blk>", *alphabet_of(HEBREW).tokens[1:]]), "utf-8"
    )
    (tmp_path / "words.txt").write_text("AB\nDEF\n12".translate(HEBREW), "utf-8")
    np.save("a.npy", frames_of("FED 12 BA")[0].numpy())
    command = (
        "decode words.txt a.npy --alphabet tokens.txt --alphabet-order visual --hotwords words.txt"
    )
    assert not main(command.split())
    assert capsys.readouterr().out == "AB 12 DEF\n".translate(HEBREW)
    assert not main(f"{command} --frame-duration 1 --output-format ctm".split())
    starts = [float(line.split()[2]) for line in capsys.readouterr().out.splitlines()]
    assert starts == [0, 8, 14]
    assert main(f"{command} --frame-duration 1 --output-format srt".split())
    assert "visual order" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("work", "message"),
    [
        (lambda: decoder_of().stream(), "cannot be streamed"),
        (lambda: decoder_of(patterns=r"\d+"), "with patterns"),
        (lambda: decoder_of(spaces=False), "with spaces=False"),
        (lambda: LexiconDecoder(Alphabet("ab", blank=None, order="visual"), topology=HMM()), "HMM"),
        (lambda: Alphabet(["_", "▁a", "b"], order="visual"), "not subwords or bytes such as '▁a'"),
        (lambda: Alphabet(["_", "<0x41>"], order="visual"), "not subwords or bytes"),
        (lambda: Alphabet("_a", order="rtl"), "order must be 'logical' or 'visual'"),
        (lambda: decoder_of()(frames_of("BA"), [9]), "length"),
    ],
)
def test_what_cannot_work_is_refused(work, message):
    with pytest.raises(ValueError, match=message):
        work()
