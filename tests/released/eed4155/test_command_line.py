"""The new commands and flags, and their output."""

import json
import math
import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
import torch

from flcva_torch import Alphabet, Lexicon, NGram

TOKENS = "_|abct,"
LN10 = math.log(10)
KENLM = Path(__file__).parent / "kenlm"
LISTED = "words.txt --alphabet tokens.txt"
FREE = "none --alphabet tokens.txt"
TIMED = "--frame-duration 0.1 --output-format"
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


def write(name, text):
    Path(name).write_text(text, encoding="utf-8")


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("tokens.txt", "\n".join(TOKENS) + "\n")
    write("words.txt", "a\nat\nbat\ncat\n")
    write("texts.txt", "a bat\ncat\n")
    write("letters.arpa", LETTERS)
    np.save("one.npy", close_call("a|?at").numpy())
    np.savez("two.npz", log_probs=say("a|batcat").numpy(), lengths=[5, 3])
    threads = torch.get_num_threads()
    yield
    torch.set_num_threads(threads)


@pytest.fixture
def flcva(monkeypatch, capsys):
    """Runs `python -m flcva_torch` in this process, and returns its standard output."""

    def run(line, status=0):
        monkeypatch.setattr(sys, "argv", ["flcva", *line.split()])
        monkeypatch.delitem(sys.modules, "flcva_torch.__main__", raising=False)
        code = 0
        try:
            runpy.run_module("flcva_torch", run_name="__main__")
        except SystemExit as stop:
            code = stop.code or 0
        out, err = capsys.readouterr()
        assert code == status, err
        assert err or not status
        return out

    return run


def assert_has(output, **fields):
    record = json.loads(output) if isinstance(output, str) else output
    assert {name: record[name] for name in fields} == fields


def best_of(output):
    return json.loads(output)["hypotheses"][0]


def test_the_new_commands_have_help(flcva):
    for command in ("lm", "align"):
        assert "--json" in flcva(f"{command} --help")


@pytest.mark.parametrize("name", ["lm.arpa", "lm.arpa.gz", "lm.safetensors"])
def test_lm_estimates_a_model_that_info_and_decode_read(flcva, name):
    assert_has(flcva(f"lm texts.txt -o {name} --json"), kind="ngram", order=3, words=3)
    assert_has(flcva(f"info {name} --json"), kind="ngram", order=3, words=3)
    lm = (NGram.load if name.endswith("safetensors") else NGram.from_arpa)(name)
    assert lm.score("a bat") == near(NGram.from_text("texts.txt").score("a bat"))
    assert flcva(f"decode {LISTED} one.npy --lm {name} --lm-weight 1") == "a bat\n"
    flcva(f"lm texts.txt --output {name} --order 2")
    assert NGram.from_file(name).order == 2


def test_lm_prunes_takes_an_alphabet_and_overwrites_only_models(flcva):
    write("text.txt", "a bat\na cat\n")
    assert_has(flcva("lm text.txt -o out --prune 1 1 --json"), words=1)
    assert_has(flcva("lm text.txt -o out --order 8 --alphabet tokens.txt --json"), order=8, words=6)
    assert "<space>" in NGram.from_file("out").words
    flcva("lm text.txt -o out --alphabet words.txt --add-blank last --add-space --language en")
    assert sorted(NGram.from_file("out").words) == ["<space>", "a", "at", "bat", "cat"]
    flcva("lm text.txt -o texts.txt", status=1)
    assert Path("texts.txt").read_text() == "a bat\ncat\n"


def test_a_kenlm_binary_is_described_and_used(flcva):
    Path("lm.bin").write_bytes((KENLM / "rest-probing.bin").read_bytes())
    assert_has(flcva("info lm.bin --json"), kind="ngram", order=3)
    write("tokens.txt", "_\n|\nt\nh\ne\n")
    write("words.txt", "the\n")
    np.save("the.npy", say("the", "_|the").numpy())
    best = best_of(flcva(f"decode {LISTED} the.npy --lm lm.bin --json"))
    assert_has(best, text="the", score=near(NGram.from_file("lm.bin").score("the") / 4))


@pytest.mark.parametrize(
    ("said", "arguments", "text", "score"),
    [
        ("tb|?", FREE, "tb c", 0),
        ("a|?at", f"{FREE} --token-lm letters.arpa", "a bat", -1 - 2.75 * LN10),
        ("a|?at", f"{LISTED} --token-lm letters.arpa --token-lm-weight 0.1", "a cat", -0.7 * LN10),
        ("t?|ta|at", f"{LISTED} --pattern tb --pattern ta+", "tb ta at", -1),
        ("?at", f"{FREE} --pattern b.. --mode word --token-margin 0.5", "bat", -51),
    ],
)
def test_decode_and_eval_take_the_new_options(flcva, said, arguments, text, score):
    np.save("said.npy", close_call(said).numpy())
    write("said.txt", f"{text}\n")
    lexicon, _, flags = arguments.partition(" ")
    line = f"{lexicon} said.npy {flags} --json"
    assert_has(best_of(flcva(f"decode {line}")), text=text, score=near(score))
    assert_has(flcva(f"eval {line} --references said.txt"), wer=0)


def test_json_names_a_words_pattern(flcva):
    [_, word] = best_of(flcva(f"decode {FREE} one.npy --pattern a --pattern c.t --json"))["words"]
    assert_has(word, text="cat", id=None, unknown=False, pattern="c.t")


def test_a_file_called_none_is_a_word_list(flcva):
    write("none", "a\nbat\n")
    assert flcva(f"decode {FREE} one.npy") == "a bat\n"


def test_emissions_may_be_integers(flcva):
    np.save("whole.npy", close_call("a|?at").numpy().astype(np.int8))
    assert flcva(f"decode {LISTED} whole.npy") == "a cat\n"


@pytest.mark.parametrize(
    ("content", "flags", "expected"),
    [
        ("я\nд\n", "--add-blank first --add-space", Alphabet(["<blank>", *"яд "], separator=" ")),
        ("я\nд\n", "--add-blank last", Alphabet([*"яд", "<blank>"], blank=-1)),
        ("_яд", "--alphabet-format string --alphabet-encoding cp1251", Alphabet("_яд")),
        ("_\nя\nд\n", "--language ru", Alphabet("_яд", language="ru")),
        ("_\nя\nд\n", "--alphabet-order logical", Alphabet("_яд")),
        ("_\nя\nд\n", "--alphabet-order visual", Alphabet("_яд", order="visual")),
        ("_\nя\nд\n", "--alphabet-order visual_clusters", Alphabet("_яд", order="visual_clusters")),
    ],
)
def test_build_takes_the_new_alphabet_flags(flcva, content, flags, expected):
    Path("tokens.txt").write_text(content, encoding="cp1251" if "cp1251" in flags else "utf-8")
    write("words.txt", "яд\n")
    flcva(f"build {LISTED} -o out {flags}")
    assert Lexicon.load("out").alphabet == expected


@pytest.mark.parametrize(
    ("format", "content"),
    [
        ("tokens", "_\na\n"),
        ("lines", "\na\n"),
        ("deepspeech", "# Labels\na\n"),
        ("symbols", "<blk> 0\na 1\n"),
        ("sentencepiece", "<blk>\t0\na\t-1\n"),
        ("fairseq", "a 5\n"),
        ("json", '["_", "a"]'),
        ("string", "_a"),
    ],
)
def test_build_takes_every_alphabet_format_and_a_hunspell_dictionary(flcva, format, content):
    write("tokens.txt", content)
    write("words.txt", "1\na/S\n")
    flcva(f"build {LISTED} -o out --alphabet-format {format} --format hunspell")
    assert Lexicon.load("out").words == ("a",)


def test_no_spaces_applies_to_decode_align_and_eval(flcva):
    write("tokens.txt", "_\n|\n我\n喜\n欢\n")
    write("words.txt", "我\n喜欢\n")
    write("said.txt", "我喜欢我\n")
    np.save("said.npy", say("我|喜欢", "_|我喜欢").numpy())
    line = f"{LISTED} said.npy --no-spaces"
    assert flcva(f"decode {line}") == "我喜欢\n"
    assert_has(flcva(f"eval {line} --references said.txt --json"), wer=0.25)
    write("said.txt", "我喜欢\n")
    words = best_of(flcva(f"align {line} --texts said.txt --json"))["words"]
    assert [word["text"] for word in words] == ["我", "喜欢"]


@pytest.mark.parametrize("lexicon", [LISTED, FREE])
def test_align_prints_the_item_frames_confidence_and_word(flcva, lexicon):
    output = flcva(f"align {lexicon} two.npz --texts texts.txt --threads 1")
    rows = [row.split("\t") for row in output.splitlines()]
    assert [(*row[:3], row[4]) for row in rows] == [
        ("0", "0", "1", "a"),
        ("0", "2", "5", "bat"),
        ("1", "0", "3", "cat"),
    ]
    assert all(0.99 < float(row[3]) <= 1 for row in rows)


def test_align_prints_json_and_takes_the_whole_file_as_a_lone_items_text(flcva):
    write("text.txt", "A\nbat.\n")
    record = json.loads(flcva(f"align {LISTED} one.npy --texts text.txt --json"))
    assert_has(record, file="one.npy", item=0)
    assert_has(record["hypotheses"][0], text="A bat.", score=near(-1), exact=True)
    assert_has(
        record["hypotheses"][0]["words"][1], text="bat.", id=2, unknown=False, start=2, end=5
    )


def test_align_takes_a_wildcard_free_tokens_and_time_major_arrays(flcva):
    np.save("said.npy", say("tbt|a,|cat")[:, None].numpy())
    write("text.txt", "* a cat\n")
    line = f"align {LISTED} said.npy --texts text.txt --wildcard * --free-tokens , --time-major"
    assert_has(best_of(flcva(f"{line} --json")), score=0)
    rows = [row.split() for row in flcva(f"{line} {TIMED} ctm").splitlines()]
    assert [float(row[2]) for row in rows] == near([0.4, 0.7])


def test_a_set_gives_its_alphabet_and_texts_and_names_its_items(flcva):
    Path("my-set").mkdir()
    Path("two.npz").rename("my-set/emissions.npz")
    Path("texts.txt").rename("my-set/texts.txt")
    write("my-set/alphabet.json", json.dumps({"tokens": list(TOKENS), "blank": 0, "separator": 1}))
    assert flcva("decode none my-set") == "a bat\ncat\n"
    for format, flag in [("ctm", "-o"), ("srt", "--output"), ("textgrid", "-o")]:
        flcva(f"align none my-set {TIMED} {format} {flag} {format}")
        paths = sorted(Path(format).iterdir())
        assert [p.name.lower() for p in paths] == [f"my-set-0.{format}", f"my-set-1.{format}"]
        assert "cat" in paths[1].read_text()


@pytest.mark.parametrize("command", ["decode", "align --texts texts.txt"])
def test_ctm_has_a_line_for_each_word(flcva, command):
    rows = [row.split() for row in flcva(f"{command} {LISTED} two.npz {TIMED} ctm").splitlines()]
    assert [(*row[:2], float(row[2]), float(row[3]), row[4]) for row in rows] == [
        ("two-0", "1", 0, near(0.1), "a"),
        ("two-0", "1", near(0.2), near(0.3), "bat"),
        ("two-1", "1", 0, near(0.3), "cat"),
    ]
    assert all(0.99 < float(row[5]) <= 1 for row in rows)


def test_srt_starts_a_subtitle_after_a_long_pause(flcva):
    np.save("talk.npy", say("a|cat|" + "_" * 24 + "a|bat").numpy())
    cues = flcva(f"decode {LISTED} talk.npy {TIMED} srt").strip().split("\n\n")
    assert [cue.splitlines() for cue in cues] == [
        ["1", "00:00:00,000 --> 00:00:00,500", "a cat"],
        ["2", "00:00:03,000 --> 00:00:03,500", "a bat"],
    ]


def test_a_textgrid_has_one_tier_of_words(flcva):
    grid = flcva(f"decode {LISTED} one.npy {TIMED} textgrid")
    assert 'Object class = "TextGrid"' in grid and 'name = "words"' in grid
    intervals = re.findall(r'xmin = (\S+)\s+xmax = (\S+)\s+text = "(.+)"', grid)
    assert [(float(start), float(end), text) for start, end, text in intervals] == [
        (0, near(0.1), "a"),
        (near(0.2), near(0.5), "cat"),
    ]


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        ("two-1 cat\ntwo-0 a bat\n", ""),
        ("wavs/two-1.wav|cat\nwavs/two-0.wav|a bat\n", "--ids first"),
        ("x\ta bat\ny\tcat\n", "--ids first"),
        ("cat (two-1)\na bat (two-0)\n", "--ids last"),
        ("a bat\ncat\n", "--ids none"),
        ("file_name,text\ntwo-1.wav,cat\ntwo-0.wav,a bat\n", ""),
        ("client\tpath\tsentence\nx\ttwo-1.mp3\tcat\ny\ttwo-0.mp3\ta bat\n", ""),
    ],
)
def test_references_and_texts_may_have_ids_or_be_a_table(flcva, content, flags):
    write("ids.txt", content)
    assert_has(flcva(f"eval {LISTED} two.npz --references ids.txt --json {flags}"), wer=0)
    output = flcva(f"align {LISTED} two.npz --texts ids.txt --json {flags}")
    assert [best_of(line)["text"] for line in output.splitlines()] == ["a bat", "cat"]


def test_the_status_is_1_for_bad_input_and_2_for_a_bad_command_line(flcva):
    flcva("lm missing.txt -o out", status=1)
    flcva(f"align {LISTED} one.npy --texts missing.txt", status=1)
    flcva(f"decode {LISTED} one.npy --pattern (a", status=1)
    flcva("lm texts.txt -o out --order x", status=2)
    flcva(f"decode {LISTED} one.npy {TIMED} no-such-format", status=2)
