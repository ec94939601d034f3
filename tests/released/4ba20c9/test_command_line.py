"""The commands, their flags, their output and their exit statuses."""

import json
import math
import runpy
import sys
from importlib.metadata import entry_points
from pathlib import Path

import numpy as np
import pytest
import torch

import flcva_torch
from flcva_torch import Lexicon, NGram

TOKENS = "_|abct,"
LN10 = math.log(10)
DECODE = "decode words.txt --alphabet tokens.txt"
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


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("tokens.txt").write_text("\n".join(TOKENS) + "\n")
    Path("words.txt").write_text("a\nat\nbat\ncat\n")
    Path("hot.txt").write_text("bat\n")
    Path("texts.txt").write_text("a bat\ncat\n")
    Path("lm.arpa").write_text(ARPA)
    np.save("one.npy", close_call("a|?at").numpy())
    np.savez(
        "two.npz", log_probs=torch.cat([close_call("a|?at"), say("cab")]).numpy(), lengths=[5, 3]
    )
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


def plain_fields(output):
    return dict(line.split(maxsplit=1) for line in output.splitlines())


def test_the_flcva_script_is_installed(monkeypatch, capsys):
    script = entry_points(group="console_scripts")["flcva"].load()
    monkeypatch.setattr(sys, "argv", ["flcva", *DECODE.split(), "one.npy"])
    assert not script()
    assert capsys.readouterr().out == "a cat\n"


def test_version_and_help_are_printed(flcva):
    assert flcva_torch.__version__ in flcva("--version")
    for command in ("build", "info", "decode", "eval"):
        assert "--json" in flcva(f"{command} --help")


def test_build_compiles_a_lexicon_that_info_decode_and_python_read(flcva):
    Path("words.txt").write_text("bat\ncat\ndog\n")
    fields = {"kind": "lexicon", "words": 2, "graph": "dawg", "nodes": 6, "arcs": 6}
    fields |= {"classes": 7, "blank": 0, "separator": 1}
    assert_has(flcva("build words.txt --alphabet tokens.txt -o out --json"), **fields, skipped=1)
    assert_has(flcva("info out --json"), **fields)
    assert_has(plain_fields(flcva("info out")), **{k: str(v) for k, v in fields.items()})
    assert list(Lexicon.load("out")) == ["bat", "cat"]
    assert flcva("decode out two.npz").splitlines()[1] == "cat"


@pytest.mark.parametrize(
    ("flags", "fields"),
    [
        ("--graph trie", {"graph": "trie"}),
        ("--graph dawg", {"graph": "dawg"}),
        ("--graph compact", {"graph": "compact"}),
        ("--blank , --separator none", {"blank": 6, "separator": None}),
        ("--blank -1 --separator _", {"blank": 6, "separator": 0}),
        ("--blank none --separator 6", {"blank": None, "separator": 6}),
        ("--strict", {"words": 4, "skipped": 0}),
    ],
)
def test_build_takes_the_graph_the_blank_and_the_separator(flcva, flags, fields):
    assert_has(
        flcva(f"build words.txt --alphabet tokens.txt --output out --json {flags}"), **fields
    )


@pytest.mark.parametrize(
    ("format", "line"),
    [
        ("words", "cat"),
        ("counts", "cat 3"),
        ("torchaudio", "cat c a t |"),
        ("kaldi", "cat c a t"),
        ("lexiconp", "cat 0.5 c a t"),
        ("cmudict", "cat(2) c a t # note"),
    ],
)
def test_build_takes_every_format(flcva, format, line):
    Path("words.txt").write_text(f"{line}\n")
    flcva(f"build words.txt --alphabet tokens.txt -o out --format {format}")
    assert list(Lexicon.load("out")) == ["cat"]


def test_the_lexicon_flags_apply_in_build_and_to_a_lexicon_given_as_text(flcva):
    Path("cased.txt").write_text("_\nя\nд\nЯ\n", encoding="utf-8")
    Path("counts.txt").write_text("яд,1\nя,3\n", encoding="cp1251")
    np.save("word.npy", 10 * np.eye(4, dtype=np.float32)[[3, 2]] - 10)
    flags = "--alphabet cased.txt --blank 0 --separator none --format counts --encoding cp1251"
    flags += " --graph trie --weights --case-variants --strict"
    flcva(f"build counts.txt -o out {flags}")
    for lexicon in ("out", f"counts.txt {flags}"):
        [best] = json.loads(flcva(f"decode {lexicon} word.npy --json"))["hypotheses"]
        assert_has(best, text="Яд", score=near(math.log(0.25)))
    Path("text.txt").write_text("Яд\n", encoding="utf-8")
    assert_has(flcva(f"eval counts.txt word.npy {flags} --references text.txt --json"), acc=1)


def test_build_overwrites_only_compiled_files(flcva):
    flcva("build words.txt --alphabet tokens.txt -o out")
    flcva("build hot.txt --alphabet tokens.txt -o out")
    assert list(Lexicon.load("out")) == ["bat"]
    flcva("build words.txt --alphabet tokens.txt -o hot.txt", status=1)
    assert Path("hot.txt").read_text() == "bat\n"


def test_info_describes_models_and_emissions(flcva):
    NGram.from_arpa("lm.arpa").save("lm.safetensors")
    for name in ("lm.arpa", "lm.safetensors"):
        assert_has(flcva(f"info {name} --json"), kind="ngram", order=2, words=4)
    assert_has(flcva("info two.npz --json"), kind="emissions", items=2, frames=8, classes=7)


def test_decode_prints_a_line_for_each_item_which_is_empty_if_nothing_fits(flcva):
    assert flcva(f"{DECODE} two.npz one.npy") == "a cat\ncat\na cat\n"
    np.savez("short.npz", log_probs=say("cat").numpy(), lengths=[0, 3])
    assert flcva(f"{DECODE} short.npz --mode word") == "\ncat\n"


def test_nbest_prints_the_item_rank_score_and_text(flcva):
    rows = [row.split("\t") for row in flcva(f"{DECODE} one.npy one.npy --nbest 2").splitlines()]
    assert [(item, rank, float(score), text) for item, rank, score, text in rows] == [
        ("0", "1", 0, "a cat"),
        ("0", "2", -1, "a bat"),
        ("1", "1", 0, "a cat"),
        ("1", "2", -1, "a bat"),
    ]


def test_json_prints_an_object_for_each_item(flcva):
    lines = flcva(f"{DECODE} one.npy two.npz --json --nbest 2").splitlines()
    records = [json.loads(line) for line in lines]
    places = [(record["file"], record["item"]) for record in records]
    assert places == [("one.npy", 0), ("two.npz", 0), ("two.npz", 1)]
    best, second = records[0]["hypotheses"]
    assert_has(best, text="a cat", score=0, exact=True)
    assert_has(second, text="a bat", score=-1, exact=True)
    assert_has(best["words"][1], text="cat", id=3, unknown=False, start=2, end=5)
    assert best["words"][1]["confidence"] == pytest.approx(1 / (1 + math.exp(-1)), abs=0.01)


@pytest.mark.parametrize(
    ("said", "flags", "text", "score"),
    [
        ("a|?at", "--mode word", "cat", -10),
        ("a|?at", "--mode sequence --search sweep --threads 1", "a cat", 0),
        ("a|?at", "--search auto --word-score -0.5", "a cat", -1),
        ("?at,", "--free-tokens=-,.", "cat,", 0),
        ("?tb", "--allow-unknown", "ctb", -2.5),
        ("?tb", "--allow-unknown --unknown-word-penalty 2 --unknown-token-penalty 1", "ctb", -5),
        ("?at", "--hotwords hot.txt", "bat", 4),
        ("?at", "--hotwords hot.txt --hotword-bonus 2", "bat", 1),
        ("a|?at", "--lm lm.arpa", "a cat", 0.25 * -2.5 * LN10),
        ("a|?at", "--lm lm.safetensors --lm-weight 1 --budget 500", "a bat", -1 - 1.75 * LN10),
        ("a|?at", "--beam 50 --budget 500", "a cat", 0),
    ],
)
def test_decode_and_eval_take_the_decoders_options(flcva, said, flags, text, score):
    np.save("said.npy", close_call(said).numpy())
    NGram.from_arpa("lm.arpa").save("lm.safetensors")
    Path("text.txt").write_text(f"{text}\n")
    arguments = f"words.txt said.npy --alphabet tokens.txt --json {flags}"
    [best] = json.loads(flcva(f"decode {arguments}"))["hypotheses"]
    assert_has(best, text=text, score=near(score))
    assert_has(flcva(f"eval {arguments} --references text.txt"), acc=1)


def test_emissions_come_in_every_documented_layout(flcva):
    padded, lengths = torch.stack([say("cat"), say("atb")]), torch.tensor([3, 2])
    np.save("full.npy", torch.stack([say("cat"), say("at_")]).numpy())
    for name in ("log_probs", "logits", "emissions", "other"):
        np.savez(f"{name}.npz", **{name: padded.numpy()}, lengths=lengths.numpy())
    torch.save(torch.stack([say("cat"), say("at_")]), "tensor.pt")
    torch.save((padded, lengths), "pair.pt")
    torch.save([say("cat"), say("at")], "list.pth")
    torch.save({"log_probs": padded, "lengths": lengths}, "dict.pt")
    data = torch.stack([say("cat"), say("at_")]).numpy().astype("<f4").tobytes()
    array = {"dtype": "F32", "shape": [2, 3, 7], "data_offsets": [0, len(data)]}
    header = json.dumps({"log_probs": array}).encode().ljust(128)
    Path("full.safetensors").write_bytes(len(header).to_bytes(8, "little") + header + data)
    names = "full.npy log_probs.npz logits.npz emissions.npz other.npz tensor.pt pair.pt list.pth"
    lines = flcva(f"{DECODE} {names} dict.pt full.safetensors --allow-unknown").splitlines()
    assert lines == ["cat", "at"] * 10


def test_time_major_arrays_have_their_frames_first(flcva):
    np.save("major.npy", torch.stack([say("a|bat"), say("cat__")], 1).numpy())
    assert flcva(f"{DECODE} major.npy --time-major") == "a bat\ncat\n"
    assert_has(flcva("info major.npy --time-major --json"), items=2, frames=10)
    line = "eval words.txt major.npy --alphabet tokens.txt --references texts.txt --time-major"
    assert_has(flcva(f"{line} --json"), items=2, wer=0)


def test_eval_prints_percentages_or_fractions_with_json(flcva):
    line = "eval words.txt two.npz --alphabet tokens.txt --references texts.txt --nbest 2"
    rates = {"wer": 1 / 3, "cer": 1 / 8, "acc": 1 / 2, "top2_acc": 1, "exact": 1}
    rates |= {"greedy_wer": 2 / 3, "greedy_cer": 2 / 8, "greedy_acc": 0}
    assert_has(flcva(f"{line} --json"), items=2, **{k: near(v) for k, v in rates.items()})
    shown = plain_fields(flcva(line))
    assert shown["items"] == "2" and all(shown[name].endswith("%") for name in rates)
    assert {name: float(shown[name][:-1]) / 100 for name in rates} == near(rates)


@pytest.mark.parametrize("name", ["my-set", "my-set/emissions.npz"])
def test_a_set_gives_its_alphabet_and_references(flcva, name):
    Path("my-set").mkdir()
    Path("two.npz").rename("my-set/emissions.npz")
    Path("texts.txt").rename("my-set/texts.txt")
    alphabet = {"tokens": list(TOKENS), "blank": 0, "separator": "|"}
    Path("my-set/alphabet.json").write_text(json.dumps(alphabet))
    assert flcva(f"decode words.txt {name}") == "a cat\ncat\n"
    assert_has(flcva(f"eval words.txt {name} --json"), items=2, wer=near(1 / 3))


def test_the_status_is_1_for_bad_input_and_2_for_a_bad_command_line(flcva):
    Path("dog.txt").write_text("bat\ncat\ndog\n")
    np.save("objects.npy", np.array([{}], dtype=object))
    assert flcva("build dog.txt --alphabet tokens.txt -o out --strict", status=1) == ""
    assert flcva(f"{DECODE} missing.npy", status=1) == ""
    assert flcva(f"{DECODE} objects.npy", status=1) == ""
    assert flcva(f"{DECODE} one.npy --no-such-flag", status=2) == ""
    assert flcva("decode", status=2) == ""
