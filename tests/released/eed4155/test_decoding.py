"""No word list, models over tokens, patterns, phrases, the margin, streams and tuning."""

import copy
import itertools
import math
import pickle
import re

import pytest
import torch

from flcva_torch import Alphabet, Lexicon, LexiconDecoder, NGram, tune

TOKENS = "_|abct,"
ALPHABET = Alphabet(TOKENS, separator="|")
LEXICON = Lexicon(["a", "at", "bat", "cat"], ALPHABET)
LN10 = math.log(10)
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
LETTERS = r"""
\data\
ngram 1=9
ngram 2=1

\1-grams:
-99 <s>
-1 </s>
-3 <unk>
-1 <space>
-1 a
-1 b
-2 c
-1 t
-2 ,

\2-grams:
-0.5 b a

\end\
"""


def say(said, tokens=TOKENS):
    """Logits of one item: a frame for each token said, 0 for it and -10 for the others."""
    return 10 * torch.eye(len(tokens))[[tokens.index(token) for token in said]] - 10


def close_call(text):
    """As `say`, but "?" is a frame with "c" at 0 and "b" at -1."""
    frames = say(text.replace("?", "c"))
    frames[text.index("?"), TOKENS.index("b")] = -1
    return frames


def near(expected):
    return pytest.approx(expected, abs=1e-3)


def scored(hypotheses):
    return [(hypothesis.text, hypothesis.score) for hypothesis in hypotheses]


def read(decoder, frames, **lists):
    return scored(decoder.decode(frames[None], **lists)[0])


def kinds(decoder, frames, **lists):
    best = decoder.decode(frames[None], **lists)[0][0]
    return [(word.text, word.id, word.unknown, word.pattern) for word in best.words]


@pytest.fixture
def model(tmp_path):
    def model(text):
        (tmp_path / "lm.arpa").write_text(text)
        return NGram.from_file(tmp_path / "lm.arpa")

    return model


def test_each_new_argument_is_a_read_only_attribute_that_replace_and_copies_keep(model):
    decoder = LexiconDecoder(LEXICON)
    defaults = {"token_lm": None, "token_lm_weight": 0.5, "patterns": None, "spaces": True}
    defaults |= {"lm_sentence_marks": True, "token_margin": None}
    for name, default in defaults.items():
        assert getattr(decoder, name) == default
        with pytest.raises(AttributeError):
            setattr(decoder, name, default)
    changes = {"token_lm_weight": 2, "patterns": {"b+": -1}, "spaces": False}
    changes |= {"lm_sentence_marks": False, "token_margin": 4}
    changed = decoder.replace(token_lm=model(LETTERS), **changes).replace(nbest=2)
    for each in (changed, copy.deepcopy(changed), pickle.loads(pickle.dumps(changed))):
        assert {name: getattr(each, name) for name in changes} == changes
        assert each.token_lm.order == 2


@pytest.mark.parametrize("search", ["auto", "sweep"])
def test_with_no_word_list_any_string_is_a_word_at_no_penalty(search):
    decoder = LexiconDecoder(ALPHABET, nbest=2, search=search, unknown_word_penalty=7)
    frames = close_call("ttab|?t")
    assert decoder.lexicon is None
    assert read(decoder, frames) == [("tab ct", 0), ("tab bt", -1)]
    [[best, _]] = decoder.decode(frames[None])
    assert [(w.id, w.unknown, w.start, w.end) for w in best.words] == [
        (None, True, 0, 4),
        (None, True, 5, 7),
    ]
    assert best.exact and decoder(frames[None]).word_ids.tolist() == [[[-2, -2], [-2, -2]]]


def test_with_no_word_list_hotwords_gain_and_candidates_are_the_only_words():
    decoder, frames = LexiconDecoder(ALPHABET), close_call("?at")
    assert read(decoder, frames, hotwords=["bat"]) == [("bat", 4)]
    assert kinds(decoder, frames, hotwords=["bat"]) == [("bat", None, False, None)]
    assert read(decoder, frames, candidates=["tat"]) == [("tat", -10)]


def test_replace_takes_and_drops_the_word_list():
    free = LexiconDecoder(LEXICON).replace(lexicon=ALPHABET)
    assert read(free, say("cab")) == [("cab", 0)]
    assert read(free.replace(lexicon=LEXICON), say("cab")) == [("cat", -10)]


@pytest.mark.parametrize("search", ["auto", "sweep"])
@pytest.mark.parametrize("words", [ALPHABET, LEXICON], ids=["free", "listed"])
def test_a_token_model_adds_its_weight_times_the_tokens_log_probability(model, words, search):
    decoder = LexiconDecoder(words, token_lm=model(LETTERS), nbest=2, search=search)
    assert read(decoder, close_call("a|?at")) == [
        ("a bat", near(-1 - 0.5 * 5.5 * LN10)),
        ("a cat", near(-0.5 * 7 * LN10)),
    ]
    lighter = decoder.replace(token_lm_weight=0.1, nbest=1)
    assert read(lighter, close_call("a|?at")) == [("a cat", near(-0.7 * LN10))]


def test_a_token_model_scores_free_tokens_and_one_separator_between_words(model):
    decoder = LexiconDecoder(LEXICON, token_lm=model(LETTERS), free_tokens=",")
    assert read(decoder, say("|a,|_|at|")) == [("a, at", near(-0.5 * 7 * LN10))]


def test_a_token_model_works_beside_a_word_model_and_on_unknown_words(model):
    decoder = LexiconDecoder(LEXICON, token_lm=model(LETTERS), lm=model(ARPA), allow_unknown=True)
    assert read(decoder, close_call("a|?at")) == [("a bat", near(-1 - (2.75 + 1.75 / 4) * LN10))]
    assert read(decoder, 3 * say("tb")) == [("tb", near(-2 - (1.5 + 4.5 / 4) * LN10))]


@pytest.mark.parametrize("name", ["<space>", "|", "<SPACE>", "<sp>", "<SP>"])
def test_a_token_model_may_have_another_name_for_the_separator(model, name):
    decoder = LexiconDecoder(ALPHABET, token_lm=model(LETTERS.replace("<space>", name)))
    assert read(decoder, close_call("a|?at")) == [("a bat", near(-1 - 2.75 * LN10))]


def test_a_token_model_is_matched_across_letter_case(model):
    decoder = LexiconDecoder(Alphabet(TOKENS.upper(), separator="|"), token_lm=model(LETTERS))
    assert read(decoder, close_call("a|?at")) == [("A BAT", near(-1 - 2.75 * LN10))]


def test_a_token_model_may_be_over_subwords_or_nemos_characters():
    pieces = ["▁a", "▁b", "▁c", "at", "<blk>"]
    frames = say(["▁a", "▁c", "at"], pieces)
    frames[1, 1] = -0.25
    for names in (pieces, [chr(100 + column) for column in range(4)]):
        lines = [f"{names[0]} {names[1]} {names[3]}"] * 9 + [names[2]]
        lm = NGram.from_text(lines, 2)
        decoder = LexiconDecoder(Alphabet(pieces, blank=-1), mode="sequence", token_lm=lm)
        assert read(decoder, frames) == [("a bat", near(-0.25 + lm.score(lines[0]) / 2))]


def test_a_model_over_words_is_refused_as_a_token_model():
    words = NGram.from_text(["the ferry leaves when tides are high"])
    with pytest.raises(ValueError):
        LexiconDecoder(ALPHABET, token_lm=words)


def test_without_sentence_marks_the_model_scores_only_the_words(model):
    decoder = LexiconDecoder(LEXICON, lm=model(ARPA), lm_weight=1, lm_sentence_marks=False)
    assert read(decoder, close_call("a|?at")) == [("a bat", near(-1 - 1.5 * LN10))]


def test_a_value_outside_the_margin_loses_50_but_not_in_posteriors_or_alignments():
    plain = LexiconDecoder(LEXICON, mode="word", nbest=2)
    decoder, frames = plain.replace(token_margin=0.5), close_call("?at")
    assert read(decoder, frames) == [("cat", 0), ("bat", -51)]
    assert read(plain.replace(token_margin=2), frames) == [("cat", 0), ("bat", -1)]
    assert torch.equal(decoder.log_posteriors(frames[None]), plain.log_posteriors(frames[None]))
    assert decoder.align(frames[None], ["bat"])[0].score == near(-1)


@pytest.mark.parametrize("search", ["auto", "sweep"])
@pytest.mark.parametrize(
    "pattern",
    ["a+b?", "(ab|c){1,2}", "[^a].", r"^\w{2}$", r"\Aa*?c\Z", "(?i)[A-B]C", r"(?:\D\S)+"],
)
def test_a_patterns_n_best_are_those_of_trying_every_alignment(pattern, search):
    frames = 3 * torch.randn(4, 4, generator=torch.Generator().manual_seed(1))
    best, rows = {}, frames.tolist()
    for path in itertools.product(range(4), repeat=4):
        text = "".join("_abc"[column] for column, _ in itertools.groupby(path) if column)
        if re.fullmatch(pattern, text):
            score = sum(row[column] for row, column in zip(rows, path, strict=True))
            best[text] = max(score, best.get(text, -math.inf))
    expected = [(text, near(best[text])) for text in sorted(best, key=best.get, reverse=True)[:3]]
    decoder = LexiconDecoder(Alphabet("_abc"), patterns=[pattern], nbest=3, search=search)
    assert read(decoder, frames) == expected
    assert decoder(frames[None]).exact.all()


def test_patterns_are_one_expression_several_or_a_mapping_and_come_back_as_given():
    compiled = re.compile("B+T", re.IGNORECASE)
    for given, key, weight in [
        ("b+t", "b+t", 0),
        (["b+t"], "b+t", 0),
        ({"b+t": -2}, "b+t", -2),
        ([compiled], compiled, 0),
    ]:
        decoder = LexiconDecoder(LEXICON, patterns=given, word_score=0.5)
        assert dict(decoder.patterns) == {key: weight}
        assert read(decoder, say("a|b_bt")) == [("a bbt", 1 + weight)]
        assert kinds(decoder, say("a|b_bt")) == [("a", 0, False, None), ("bbt", None, False, key)]
        assert decoder(say("a|b_bt")[None]).word_ids.tolist() == [[[0, -2]]]


@pytest.mark.parametrize(
    ("options", "said", "expected"),
    [
        ({"patterns": {"t.": -2, ".b": -1}}, "tb", ("tb", None, False, ".b")),
        ({"patterns": ["t.", ".b"]}, "tb", ("tb", None, False, "t.")),
        ({"patterns": {".at": 1}}, "cat", ("cat", None, False, ".at")),
        ({"patterns": [".at"]}, "cat", ("cat", 3, False, None)),
        ({"patterns": {"tb": -5}, "allow_unknown": True}, "tb", ("tb", None, True, None)),
        ({"patterns": ["tb"], "free_tokens": ","}, "tb,", ("tb,", None, False, "tb")),
        ({"patterns": ["t b"], "mode": "word"}, "|t|b|", ("t b", None, False, "t b")),
    ],
)
def test_a_string_comes_back_as_its_best_kind_of_word(options, said, expected):
    assert kinds(LexiconDecoder(LEXICON, **options), say(said)) == [expected]


def test_patterns_stay_beside_candidates_and_the_models_score_their_words(model):
    decoder = LexiconDecoder(LEXICON, patterns=["tb"])
    assert read(decoder, say("tb|cab"), candidates=["cab"]) == [("tb cab", 0)]
    assert read(decoder.replace(lm=model(ARPA)), say("tb")) == [("tb", near(-4.5 / 4 * LN10))]
    assert read(decoder.replace(token_lm=model(LETTERS)), say("tb")) == [("tb", near(-1.5 * LN10))]


def test_a_pattern_matches_the_text_that_subwords_and_combining_marks_write():
    pieces = ["<blk>", "▁1", "23", "▁e", "\u0301"]
    decoder = LexiconDecoder(Alphabet(pieces), patterns=[r"\d{3}", "é"], mode="sequence")
    assert read(decoder, say(pieces[1:], pieces)) == [("123 é", 0)]


@pytest.mark.parametrize("pattern", ["(a", "xyz"])
def test_a_malformed_pattern_or_one_that_nothing_can_match_is_refused(pattern):
    with pytest.raises(ValueError):
        LexiconDecoder(ALPHABET, patterns=[pattern])


def test_a_phrase_gains_its_bonus_over_what_its_words_score(model):
    lexicon = Lexicon(LEXICON.words, ALPHABET, weights={"a": -0.5, "bat": -0.25})
    decoder, frames = LexiconDecoder(lexicon, word_score=1), close_call("a|?at")
    assert read(decoder, frames, hotwords={"a bat": 3}) == [("a bat", -1 - 0.75 + 2 + 3)]
    assert kinds(decoder, frames, hotwords={"a bat": 3}) == [("a bat", None, False, None)]
    with_model = LexiconDecoder(LEXICON, lm=model(ARPA), lm_weight=1)
    assert read(with_model, say("cat|a|bat"), hotwords={"cat a": 3}) == [
        ("cat a bat", near(3 - 4 * LN10))
    ]


@pytest.mark.parametrize("kind", ["int8", "int16", "int32", "int64", "uint8"])
def test_integers_count_as_they_stand(kind):
    frames = (close_call("a|?at") + 10).numpy().astype(kind)[None]
    for given in (frames, torch.from_numpy(frames)):
        [found] = LexiconDecoder(LEXICON, nbest=2).decode(given)
        assert scored(found) == [("a cat", 50), ("a bat", 49)]


def test_frames_that_plainly_have_another_blank_get_a_warning():
    frames = say("".join(f"{token},," for token in "a|cat|bat|at|" * 4))
    with pytest.warns(UserWarning):
        LexiconDecoder(LEXICON).decode(frames[None])


@pytest.mark.parametrize("kind", ["free", "token_lm", "patterns", "token_margin", "phrase"])
@pytest.mark.parametrize("size", [1, 4])
def test_a_stream_gives_what_decode_does(model, kind, size):
    decoder = {
        "free": LexiconDecoder(ALPHABET),
        "token_lm": LexiconDecoder(ALPHABET, token_lm=model(LETTERS)),
        "patterns": LexiconDecoder(LEXICON, patterns=["tb"]),
        "token_margin": LexiconDecoder(LEXICON, token_margin=0.5, allow_unknown=True),
        "phrase": LexiconDecoder(LEXICON, allow_unknown=True),
    }[kind]
    hotwords, frames = ["a bat"] if kind == "phrase" else None, close_call("a|?at|tb")
    stream = decoder.stream(hotwords=hotwords)
    for chunk in frames.split(size):
        stream.push(chunk)
    [found], [[whole]] = stream.finish(), decoder.decode(frames[None], hotwords=hotwords)
    assert (found.text, found.score, found.words) == (whole.text, near(whole.score), whole.words)


@pytest.mark.parametrize("has_model", [False, True])
def test_stable_words_are_final_and_a_finished_result_has_no_others(model, has_model):
    decoder = LexiconDecoder(LEXICON, lm=model(ARPA) if has_model else None)
    stream, words = decoder.stream(), ["a", "cat", "at", "bat"] * 200
    for chunk in say("|".join(words)).split(301):
        stream.push(chunk)
        [best] = stream.partial()
        assert isinstance(best.stable, int) and 0 <= best.stable <= len(best.words)
        assert [word.text for word in best.words[: best.stable]] == words[: best.stable]
    assert best.stable > 0
    for whole in (stream.finish()[0], decoder.decode(say("a|cat")[None])[0][0]):
        assert whole.stable == len(whole.words)


def test_tune_fits_the_token_models_weight_with_no_word_list(model):
    decoder = LexiconDecoder(ALPHABET, token_lm=model(LETTERS), token_lm_weight=0)
    frames = close_call("a|?at")[None]
    tuned = tune(decoder, [(frames, None, ["a bat"])], progress=False)
    assert [each.decode(frames)[0][0].text for each in (decoder, tuned)] == ["a cat", "a bat"]
    assert 0 < tuned.token_lm_weight <= 3


def test_a_decoder_with_the_new_options_is_exported(model):
    decoder = LexiconDecoder(LEXICON, token_lm=model(LETTERS), patterns=["tb"], token_margin=5)
    frames = close_call("tb|?at")[None]
    result = torch.export.export(decoder, (frames,)).module()(frames)
    assert result.word_ids.tolist() == [[[-2, 2]]]
    assert result.scores.item() == near(-1 - 3.25 * LN10)


def test_the_callback_needs_no_word_list_and_leaves_a_key_that_the_module_logs(tmp_path):
    import lightning

    from flcva_torch.lightning import LexiconCallback

    class Model(lightning.LightningModule):
        def validation_step(self, batch):
            self.log("val_acc", 0.25, batch_size=1)
            return batch

    trainer = lightning.Trainer(
        accelerator="cpu",
        devices=1,
        callbacks=[LexiconCallback(LexiconDecoder(ALPHABET))],
        default_root_dir=tmp_path,
        logger=False,
        enable_progress_bar=False,
    )
    batch = {"log_probs": say("a|cab")[None], "targets": ["a cat"]}
    loader = torch.utils.data.DataLoader([batch], batch_size=None)
    with pytest.warns(UserWarning):
        [rates] = trainer.validate(Model(), loader, verbose=False)
    assert (rates["val_wer"], rates["val_acc"]) == (0.5, 0.25)
