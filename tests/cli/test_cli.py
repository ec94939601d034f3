import importlib.metadata
import io
import json
import random
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import safetensors.torch
import torch
from references import kenlm_files
from references.ngram_models import estimate

import flcva_torch
from flcva_torch import Lexicon, LexiconDecoder, NGram
from flcva_torch.cli import commands, main

TOKENS = "-|abé,"
TEXTS = "ab ba\né\nab\n"


def reading(path):
    columns = torch.tensor([TOKENS.index(token) for token in path])
    return (torch.nn.functional.one_hot(columns, len(TOKENS)) * 10.0).log_softmax(1)


ITEMS = [reading("ab|-ba"), reading("é"), reading("-aab")]
LENGTHS = torch.tensor([6, 1, 4])
JOINED = torch.cat(ITEMS)
PADDED = torch.nn.utils.rnn.pad_sequence(ITEMS, batch_first=True, padding_value=torch.nan)


def write(name, text):
    Path(name).write_text(text, encoding="utf-8", newline="")


def save(name, stored):
    if name.endswith(".npy"):
        np.save(name, stored)
    elif name.endswith(".npz"):
        np.savez(name, **stored)
    elif name.endswith(".pt"):
        torch.save(stored, name)
    else:
        safetensors.torch.save_file(stored, name)


@pytest.fixture
def flcva(tmp_path, monkeypatch, capsys):
    """Runs a command in a folder that has a word list, its compiled lexicon, and a set."""

    def run(command, status=0):
        try:
            returned = main(command.split())
        except SystemExit as stop:
            returned = stop.code
        out, run.err = capsys.readouterr()
        assert returned == status, run.err
        if status:
            assert run.err.startswith("flcva: error: ") and run.err.count("\n") == 1 and not out
        return run.err if status else out

    monkeypatch.chdir(tmp_path)
    Path("set").mkdir()
    write("set/alphabet.json", json.dumps({"tokens": list(TOKENS), "blank": 0, "separator": "|"}))
    write("set/texts.txt", TEXTS)
    save("set/emissions.npz", {"log_probs": JOINED.half(), "lengths": LENGTHS})
    write("words.txt", "ab\nba\né\n")
    write("other.txt", "-\na\nb\n")
    write("lm.arpa", estimate([["ab", "ba"], ["é"]], 2).arpa())
    run("build words.txt --alphabet set/alphabet.json -o lexicon")
    return run


def test_build_applies_its_flags_and_warns_on_one_line(flcva):
    write("counts.tsv", "ab\t3\nba\t1\nxy\t1\n")
    write("tokens.txt", "a\nb\n|\n_\n")
    flags = "--alphabet tokens.txt --blank -1 --separator none --graph trie --weights --json"
    fields = json.loads(flcva(f"build counts.tsv -o lexicon {flags}"))
    assert flcva.err.startswith("flcva: warning: the alphabet cannot spell 1 of 3")
    assert flcva.err.count("\n") == 1 and fields.pop("skipped") == 1
    sizes = {"words": 2, "nodes": 6, "arcs": 6, "classes": 4}
    assert fields == {"kind": "lexicon", "graph": "trie", "blank": 3, "separator": None, **sizes}
    assert json.loads(flcva("info lexicon --json")) == fields
    best = LexiconDecoder(Lexicon.load("lexicon")).decode(torch.zeros(1, 2, 4))[0][0]
    assert best.score == pytest.approx(np.log(3 / 5), abs=1e-4)


@pytest.mark.parametrize("output", ["lm.arpa", "lm.arpa.gz", "lm.safetensors"])
def test_lm_writes_the_model_of_a_text_and_replaces_its_own_files(flcva, output):
    flcva(f"lm set/texts.txt -o {output}")
    fields = json.loads(flcva(f"lm set/texts.txt -o {output} --order 2 --prune 0 1 --json"))
    assert fields == {"kind": "ngram", "order": 2, "words": 3}
    written = (NGram.load if output.endswith("tensors") else NGram.from_arpa)(output)
    expected = NGram.from_text(TEXTS.splitlines(), 2, prune=(0, 1))
    assert written.score("ab ba") == expected.score("ab ba")
    assert flcva(f"decode lexicon set --lm {output}") == TEXTS


def test_lm_takes_an_alphabet_and_warns_on_one_line(flcva):
    write("text.txt", "ab ba!\n")
    flcva("lm text.txt -o lm.arpa --alphabet set/alphabet.json --separator ,")
    assert flcva.err.startswith("flcva: warning: the alphabet cannot spell 1 of")
    assert NGram.from_arpa("lm.arpa").words == ("|", "a", "b", "é", "<space>")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("lm words.txt -o words.txt", "is not a language model"),
        ("lm words.txt -o lexicon", "is not a language model"),
        ("lm words.txt -o lm.bin", "KenLM binaries cannot be written"),
        ("lm words.txt -o new.arpa --blank 0", "--blank has no effect without --alphabet"),
        ("lm words.txt -o new.arpa --prune 1 0", "never fall"),
        ("lm absent.txt -o new.arpa", "absent.txt: No such file"),
    ],
)
def test_lm_refuses_bad_arguments(flcva, command, message):
    assert message in flcva(command, status=1)
    assert not Path("new.arpa").exists() and Path("words.txt").read_text("utf-8") == "ab\nba\né\n"


def test_build_overwrites_only_compiled_files(flcva):
    assert "not a compiled file" in flcva(
        "build words.txt --alphabet set/alphabet.json -o words.txt", 1
    )
    assert Path("words.txt").read_text(encoding="utf-8") == "ab\nba\né\n"


def test_info_describes_models_and_emissions(flcva):
    NGram.from_arpa("lm.arpa").save("lm.safetensors")
    for name in ("lm.arpa", "lm.safetensors"):
        assert flcva(f"info {name}").split() == ["kind", "ngram", "order", "2", "words", "3"]
    expected = {"kind": "emissions", "items": 3, "frames": 11, "classes": 6}
    assert json.loads(flcva("info set --json")) == expected


def test_kenlm_binaries_are_described_and_decoded_with(flcva):
    for kind in ("probing", "trie"):
        Path("lm.bin").write_bytes((kenlm_files.FILES / f"no-unk-{kind}.bin").read_bytes())
        assert flcva("info lm.bin").split() == ["kind", "ngram", "order", "2", "words", "16"]
    write("same.arpa", kenlm_files.NO_UNKNOWN.arpa())
    scores = [
        [json.loads(line)["hypotheses"][0]["score"] for line in output.splitlines()]
        for output in (
            flcva(f"decode lexicon set --json --lm {lm}") for lm in ("lm.bin", "same.arpa")
        )
    ]
    assert scores[0] == pytest.approx(scores[1], abs=1e-3)


@pytest.mark.parametrize("suffix", [".npz", ".pt", ".safetensors"])
@pytest.mark.parametrize(
    ("frames", "flag"),
    [(JOINED, ""), (PADDED, ""), (PADDED.transpose(0, 1).contiguous(), "--time-major")],
)
def test_each_layout_in_each_file_gives_the_same_texts(flcva, suffix, frames, flag):
    save(f"x{suffix}", {"log_probs": frames, "lengths": LENGTHS, "ids": torch.arange(3)})
    assert flcva(f"decode lexicon x{suffix} {flag}") == TEXTS
    assert flcva.err == ""


@pytest.mark.parametrize(
    ("name", "stored", "texts"),
    [
        ("x.npy", ITEMS[0].numpy().astype(">f8"), "ab ba\n"),
        ("x.npy", torch.stack([reading("ab"), reading("ba")]), "ab\nba\n"),
        ("x.npz", {"arr_0": ITEMS[1]}, "é\n"),
        ("x.npz", {"logits": ITEMS[1], "notes": np.array([{}])}, "é\n"),
        ("x.npz", {"log_probs": JOINED[:0], "lengths": LENGTHS[:0]}, ""),
        ("x.pt", ITEMS, TEXTS),
        ("x.pt", (PADDED.bfloat16().requires_grad_(), [6, 1, 4]), TEXTS),
    ],
)
def test_other_ways_to_store_items(flcva, name, stored, texts):
    save(name, stored)
    assert flcva(f"decode lexicon {name}") == texts


@pytest.mark.parametrize("limit", ["_BATCH_ITEMS", "_BATCH_VALUES"])
def test_order_is_kept_across_files_and_batches(flcva, monkeypatch, limit):
    monkeypatch.setattr(commands, limit, 2)
    save("x.npy", reading("ba"))
    assert flcva("decode words.txt x.npy set set/emissions.npz") == "ba\n" + TEXTS * 2


def test_json_lines_hold_what_the_library_returns(flcva):
    save("x.npy", reading("ab,|bé"))
    write("hot.txt", "bé\n\n")
    flags = "--nbest 3 --lm lm.arpa --lm-weight 0.7 --word-score -1 --allow-unknown --free-tokens ,"
    record = json.loads(flcva(f"decode lexicon x.npy --json --hotwords hot.txt {flags}"))
    options = {"lm_weight": 0.7, "word_score": -1, "allow_unknown": True, "free_tokens": ","}
    lm = NGram.from_arpa("lm.arpa")
    decoder = LexiconDecoder(Lexicon.load("lexicon"), nbest=3, lm=lm, **options)
    found = decoder.decode(reading("ab,|bé")[None], hotwords=["bé"])[0]
    assert (record["file"], record["item"]) == ("x.npy", 0)
    assert [(h["text"], h["score"]) for h in record["hypotheses"]] == [
        (h.text, h.score) for h in found
    ]
    last = {"text": "bé", "id": None, "unknown": False, "start": 4, "end": 6}
    assert record["hypotheses"][0]["words"][1] == last | {
        "confidence": found[0].words[1].confidence
    }


def test_nbest_text_has_a_row_for_each_hypothesis(flcva):
    rows = [line.split("\t") for line in flcva("decode lexicon set --nbest 2").splitlines()]
    assert [row[:2] for row in rows] == [[item, rank] for item in "012" for rank in "12"]
    assert [row[3] for row in rows[::2]] == TEXTS.splitlines()


def test_an_item_that_nothing_fits_keeps_its_line(flcva):
    save("x.npz", {"log_probs": reading("ab"), "lengths": [0, 2]})
    assert flcva("decode lexicon x.npz --mode word") == "\nab\n"
    assert "fits 1 of 2 items" in flcva.err


def test_eval_sums_errors_over_the_corpus(flcva):
    save("x.pt", [reading("ab|ba|é"), reading("ab,")])
    write("true.txt", "AB  BA AB\r\nab\r\n\r\n")
    fields = json.loads(flcva("eval lexicon x.pt --references true.txt --nbest 500 --json"))
    rates = {"wer": 1 / 4, "cer": 2 / 10, "greedy_wer": 2 / 4, "greedy_cer": 3 / 10}
    assert fields == {
        "items": 2,
        **rates,
        "acc": 0.5,
        "top500_acc": 0.5,
        "greedy_acc": 0,
        "exact": 1,
    }
    write("true.txt", "ab|ba|\nab\n")
    fields = json.loads(flcva("eval lexicon x.pt --references true.txt --nbest 500 --json"))
    assert (fields["acc"], fields["top500_acc"]) == (0.5, 1)


def test_eval_counts_no_spaces_in_a_script_without_them(flcva):
    write("letters.txt", "-\nc\na\nb\nd\ne\n")
    write("ab.txt", "a\nb\n")
    write("true.txt", "ab\n")
    save("x.pt", reading("ab"))
    printed = flcva(
        "eval ab.txt x.pt --alphabet letters.txt --references true.txt --mode sequence --json"
    )
    assert (json.loads(printed)["cer"], json.loads(printed)["acc"]) == (0, 1)


def test_info_takes_time_major_emissions_beside_other_arrays(flcva):
    save("x.npz", {"log_probs": PADDED.transpose(0, 1), "lengths": LENGTHS})
    assert json.loads(flcva("info x.npz --time-major --json"))["frames"] == 11
    save("x.npz", {"log_probs": JOINED, "filenames": [1], "silence": [0]})
    assert json.loads(flcva("info x.npz --json"))["items"] == 1


def test_eval_reads_a_real_set(flcva, shared_data):
    Path("data").symlink_to(shared_data)
    printed = flcva("eval data/words/english.txt data/handwriting_words")
    fields = dict(line.split() for line in printed.splitlines())
    assert (fields["items"], fields["wer"], fields["greedy_wer"]) == ("2383", "32.10%", "48.13%")


def test_progress_bar_is_shown_on_a_terminal(flcva, monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", terminal)
    assert flcva("decode lexicon set") == TEXTS
    assert "0/3" in terminal.getvalue()


@pytest.mark.parametrize(
    ("name", "stored", "message"),
    [
        ("x.npy", JOINED[:, :5], "5 classes but the alphabet has 6"),
        ("x.npy", JOINED[0], "shape (6,)"),
        ("x.npy", JOINED.bool(), "floats or integers, not bool"),
        ("x.npy", JOINED.exp(), "probabilities"),
        ("x.npy", PADDED, "item 1 has NaN or +inf at frame 1"),
        ("x.npy", np.array([{}]), "pickled objects"),
        ("x.pt", {"log_probs": Path("x")}, "pickled objects"),
        ("x.pt", [JOINED, JOINED[:, :5]], "different numbers of classes"),
        ("x.npz", {"a": JOINED, "b": JOINED}, "only ['a', 'b']"),
        ("x.npz", {"log_probs": PADDED, "input_lengths": LENGTHS}, "'input_lengths' but no"),
        ("x.npz", {"log_probs": JOINED, "lengths": [6, 1]}, "add up to 7"),
        ("x.npz", {"log_probs": JOINED, "lengths": [12, -1]}, "has -1"),
        ("x.npz", {"log_probs": PADDED, "lengths": [1, 0.5, 1]}, "whole numbers"),
        ("x.npz", {"log_probs": PADDED, "lengths": [7, 1, 1]}, "a length is 7"),
        ("x.npz", {"log_probs": PADDED.transpose(0, 1), "lengths": LENGTHS}, "--time-major"),
    ],
)
def test_bad_emissions_get_one_line_that_names_the_file(flcva, name, stored, message):
    save(name, stored)
    error = flcva(f"decode lexicon {name}", 1)
    assert name in error and message in error


@pytest.mark.parametrize("name", ["x.npy", "x.npz", "x.pt", "x.safetensors"])
def test_truncated_emissions_get_one_line(flcva, runs, name):
    save(name, JOINED if name == "x.npy" else {"log_probs": JOINED})
    data = Path(name).read_bytes()
    for size in [0, *random.Random(0).choices(range(len(data)), k=runs(8))]:
        Path(name).write_bytes(data[:size])
        assert name in flcva(f"decode lexicon {name}", 1)


@pytest.mark.parametrize(
    ("command", "status", "message"),
    [
        ("", 2, "required"),
        ("decode lexicon set --nbest 0", 2, "--nbest"),
        ("decode lexicon missing.pt", 1, "missing.pt: No such file"),
        ("decode missing set", 1, "missing: No such file"),
        ("decode lexicon words.txt", 1, "must end in"),
        ("decode lexicon set --graph trie", 1, "already compiled"),
        ("decode lexicon set --lm-weight 1", 1, "no effect without --lm"),
        ("decode lexicon set --lm lexicon", 1, "wrong kind"),
        ("decode lexicon set --word-score nan", 1, "word_score"),
        ("decode lexicon set --alphabet other.txt", 1, "not those that the lexicon was built for"),
        ("decode words.txt set --blank none", 1, "HMMs need Python"),
        ("build words.txt -o out", 1, "needs --alphabet"),
        ("info words.txt", 1, "flcva build"),
        ("eval lexicon set set --references words.txt", 1, "6 items but 3 lines"),
    ],
)
def test_mistakes_get_one_line_and_a_failing_status(flcva, command, status, message):
    assert message in flcva(command, status)


def test_a_sets_references_are_not_used_for_another_file(flcva):
    save("set/other.pt", ITEMS[::-1])
    assert "--references" in flcva("eval lexicon set/other.pt", 1)


def test_the_module_runs_and_ends_quietly_when_its_reader_does(flcva, tmp_path):
    save("x.npy", ITEMS[1].expand(3000, -1, -1))
    files = [tmp_path / "lexicon", tmp_path / "x.npy"]
    with subprocess.Popen(
        [sys.executable, "-m", "flcva_torch", "decode", "--json", *files],
        cwd=Path(flcva_torch.__file__).parents[1],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    ) as process:
        assert json.loads(process.stdout.readline())["hypotheses"][0]["text"] == "é"
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


@pytest.mark.parametrize("dtype", ["int8", "uint8", "uint16", "int32", "uint64"])
def test_integer_logits_are_decoded(dtype, flcva):
    save("x.npz", {"logits": (JOINED + 20).numpy().astype(dtype), "lengths": LENGTHS})
    assert flcva("decode lexicon x.npz") == TEXTS


@pytest.mark.parametrize(
    ("flags", "columns"),
    [("--add-blank first", [0, 2, 3, 4, 5, 1]), ("--add-blank last", [2, 3, 4, 5, 1, 0])],
)
def test_the_blank_and_the_space_that_a_file_leaves_out_are_added(flags, columns, flcva):
    Path("keys.txt").write_text("a\nb\né\n,\n", encoding="latin-1")
    save("x.npz", {"log_probs": JOINED[:, columns], "lengths": LENGTHS})
    flags += " --add-space --alphabet keys.txt --alphabet-format lines --alphabet-encoding latin-1"
    assert (flcva(f"decode words.txt x.npz {flags}"), flcva.err) == (TEXTS, "")


@pytest.mark.parametrize(
    ("line", "place"),
    [
        ("utt-00{n} {text}", "first"),
        ("1089-134686-000{n} {text}", "first"),
        ("{n} {text}", "first"),
        ("wavs/{letter}.wav|{text}", "first"),
        ("{letter}\t{text}", "first"),
        ("{letter}.png,{text}", "first"),
        ('"set-{n}";"{text}"', "first"),
        ('"set-{n}"\t"{text}"', "first"),
        ("{text} (spk_{letter})", "last"),
    ],
)
def test_ids_in_the_references_are_no_words(line, place, flcva):
    rows = zip(range(3), "xyz", TEXTS.splitlines(), strict=True)
    write("text", "\n".join(line.format(n=n, letter=x, text=text) for n, x, text in rows))
    command = "eval lexicon set --references text --json"
    assert json.loads(flcva(command))["wer"] == 0 and "read as ids" in flcva.err
    assert json.loads(flcva(f"{command} --ids {place}"))["wer"] == 0 and not flcva.err
    assert json.loads(flcva(f"{command} --ids none"))["wer"] > 0 and not flcva.err
    assert flcva("align lexicon set --texts text") == flcva("align lexicon set")


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("client_id\tpath\tsentence\tup_votes\tage", "f00\tset-{n}.mp3\t{text}\t2\t"),
        ("wav_filename,wav_filesize,transcript", '/my clips/set-{n}.wav,320,"{text}"'),
        ("Text;ID", "{text};set-{n}"),
    ],
)
def test_a_header_finds_the_ids_and_the_texts(header, row, flcva):
    rows = [row.format(n=n, text=text) for n, text in enumerate(TEXTS.splitlines())]
    write("text", "\n".join([header, *reversed(rows)]))
    command = "eval lexicon set --references text --json"
    assert json.loads(flcva(command))["wer"] == 0 and not flcva.err
    write("text", f"{header}\nab\n")
    assert "line 2 has 1 cells" in flcva(command, 1)


@pytest.mark.parametrize(
    "line", ["LJ-{n}|{text}|{text}", "u{n}\t{text}\tok", "{text}\tu{n}", "{n}.wav,320,{text}"]
)
def test_further_columns_in_the_references_are_told(line, flcva):
    write("text", "\n".join(line.format(n=n, text="ab ba") for n in range(3)))
    flcva("eval lexicon set --references text")
    assert "seems to have columns" in flcva.err


@pytest.mark.parametrize("line", ["a\t2", "a :2.5", "a,2", "a 2.5"])
def test_what_may_be_a_hotwords_weight_is_told(line, flcva):
    write("tokens.json", json.dumps([*"-|a25.:,"]))
    write("hot.txt", line), write("a.txt", "a"), save("x.npy", torch.zeros(3, 8))
    flcva("decode a.txt x.npy --alphabet tokens.json --hotwords hot.txt")
    assert "may be a weight" in flcva.err


def test_ids_that_name_the_items_put_the_references_in_their_order(flcva):
    save("u1.npy", ITEMS[0]), save("u2.npy", ITEMS[1])
    write("text", "u2 é\nu3 ab\n\nu1 ab ba\n")
    assert json.loads(flcva("eval lexicon u1.npy u2.npy --references text --json"))["wer"] == 0
    aligned = flcva("align lexicon u1.npy --texts text")
    assert [row.split()[-1] for row in aligned.splitlines()] == ["ab", "ba"]
    write("text", "u2 é\nu3 ab\n")
    assert "no line is 'u1'" in flcva("eval lexicon u1.npy u2.npy --references text --ids first", 1)


def test_what_may_be_an_id_stays_a_word_if_the_alphabet_spells_it(flcva):
    write("tokens.txt", "-\n|\na\nb\n1\n2\n")
    write("codes.txt", "a1\na2\nb\n")
    save("x.npy", torch.stack([reading("aé|b"), reading("a,|b")]))
    write("text", "a1 b\na2 b\n")
    printed = flcva("eval codes.txt x.npy --alphabet tokens.txt --references text --json")
    assert json.loads(printed)["wer"] == 0 and "read as words" in flcva.err


def test_one_text_may_start_with_a_word_that_has_a_number(flcva):
    save("x.npy", ITEMS[0]), write("text", "b52 ba\n")
    assert json.loads(flcva("eval lexicon x.npy --references text --json"))["wer"] == 0.5
    assert "read as words" in flcva.err


def test_references_that_are_no_plain_texts_are_refused(flcva):
    write("text", '{"text": "ab"}\n' * 3)
    assert "JSON" in flcva("eval lexicon set --references text", 1)
    assert "line 1 has no id last" in flcva("eval lexicon set --ids last", 1)


def test_the_version_is_the_packages(capsys):
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out == f"flcva {importlib.metadata.version('flcva-torch')}\n"


def test_align_prints_each_word_of_a_sets_texts_with_its_frames(flcva):
    rows = [line.split("\t") for line in flcva("align words.txt set").splitlines()]
    expected = ["0 0 2 ab", "0 4 6 ba", "1 0 1 é", "2 1 4 ab"]
    assert [" ".join(row[:3] + row[4:]) for row in rows] == expected
    assert all(float(row[3]) > 0.99 for row in rows)
    assert flcva("align words.txt set --json") == flcva("decode words.txt set --json")


def test_align_warns_of_a_text_that_is_too_long(flcva):
    write("texts.txt", "ab\nabba\nab\n")
    assert [line[0] for line in flcva("align words.txt set --texts texts.txt").splitlines()] == [
        *"02"
    ]
    assert "too long for 1 of 3 items" in flcva.err


def test_align_names_a_word_that_cannot_be_spelled_by_its_item_in_the_file(flcva, monkeypatch):
    monkeypatch.setattr(commands, "_BATCH_ITEMS", 2)
    write("texts.txt", "ab\né\nax\n")
    assert "'ax' of item 2" in flcva(
        "align words.txt set --texts texts.txt --output-format srt -o out --frame-duration 1", 1
    )


def test_timed_words_leave_out_the_wildcard_and_keep_a_word_with_no_frames(flcva):
    save("one.npy", reading("é|ab|-ba").numpy())
    write("one.txt", "* Ab —\n\nba!\n")
    command = "align words.txt one.npy --alphabet set/alphabet.json --texts one.txt --wildcard *"
    command += " --frame-duration 0.25 --output-format "
    assert flcva(command + "srt") == "1\n00:00:00,500 --> 00:00:02,000\nAb — ba!\n\n"
    assert 'text = "Ab —"' in flcva(command + "textgrid")
    lines = [line.rpartition(" ")[0] for line in flcva(command + "ctm").splitlines()]
    assert lines == ["one 1 0.50 0.50 Ab", "one 1 1.00 0.00 —", "one 1 1.50 0.50 ba!"]


def test_several_items_get_a_file_each_or_share_a_ctm(flcva):
    command = "decode words.txt set --frame-duration 0.02 --output-format "
    names = [line.split()[0] for line in flcva(command + "ctm").splitlines()]
    assert names == ["set-0", "set-0", "set-1", "set-2"]
    assert flcva(command + "srt -o out") == ""
    assert sorted(path.name for path in Path("out").iterdir()) == [f"set-{n}.srt" for n in range(3)]


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("--output-format ctm", 1, "needs --frame-duration"),
        ("--frame-duration 0.02", 1, "no effect without --output-format"),
        ("--output-format ctm --frame-duration 20", 2, "20 ms is 0.02"),
        ("--output-format ctm --frame-duration nan", 2, "seconds"),
        ("--output-format ctm --frame-duration 1 --json", 1, "Drop --json"),
        ("--output-format srt --frame-duration 1", 1, "Name a folder"),
        ("set --output-format ctm --frame-duration 1", 1, "2 items would be called 'set-0'"),
    ],
)
@pytest.mark.parametrize("command", ["decode", "align"])
def test_flags_for_timed_words_that_do_not_fit_are_refused(flcva, command, flags, status, message):
    assert message in flcva(f"{command} words.txt set {flags}", status)


def test_none_is_no_word_list_for_each_command(flcva):
    save("odd.npy", reading("b-b,|aé").numpy())
    write("odd.txt", "bb, aé\n")
    inputs = "none odd.npy --alphabet set/alphabet.json"
    assert flcva(f"decode {inputs}") == "bb, aé\n"
    assert json.loads(flcva("eval none set --json"))["wer"] == 0
    rows = [line.split("\t") for line in flcva(f"align {inputs} --texts odd.txt").splitlines()]
    assert [(row[1], row[2], row[4]) for row in rows] == [("0", "4", "bb,"), ("5", "7", "aé")]


def test_a_file_called_none_is_still_a_word_list(flcva):
    write("none", "é\n")
    assert set(flcva("decode none set").split()) == {"é"}


@pytest.mark.parametrize("words", ["none", "lexicon"])
def test_a_token_model_adds_its_weighted_score(flcva, words):
    flcva("lm set/texts.txt --alphabet set/alphabet.json -o letters.arpa")
    flags = "--token-lm letters.arpa --token-lm-weight 0.75 --budget 64"
    plain, scored = (
        json.loads(flcva(f"decode {words} set --json {more}").splitlines()[0])["hypotheses"][0]
        for more in ("", flags)
    )
    gain = 0.75 * NGram.from_file("letters.arpa").score("a b <space> b a")
    assert scored["text"] == "ab ba"
    assert scored["score"] - plain["score"] == pytest.approx(gain, abs=1e-3)


def test_a_probing_binary_decodes_as_its_arpa_file_does(flcva):
    write("fourgram.arpa", kenlm_files.FOURGRAM.arpa())
    Path("probing.bin").write_bytes((kenlm_files.FILES / "probing.bin").read_bytes())
    write("known.txt", "the a b\nferry b a\ntide é\n")
    command = "decode known.txt set --format torchaudio --json --lm"
    binary, arpa = (
        json.loads(flcva(f"{command} {lm}").splitlines()[0])["hypotheses"][0]
        for lm in ("probing.bin", "fourgram.arpa")
    )
    assert (binary["text"], binary["exact"], arpa["exact"]) == ("the ferry", False, True)
    assert binary["score"] == pytest.approx(arpa["score"], abs=1e-3)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("decode none set --lm lm.arpa", "as --token-lm"),
        ("decode none set --token-lm lm.arpa", "does not fit the alphabet"),
        ("decode none set --token-lm-weight 1", "no effect without --token-lm"),
        ("decode none set --allow-unknown", "--allow-unknown has no effect without a word list"),
        ("eval none set --case-variants", "--case-variants has no effect without a word list"),
        ("decode none other/loose.npy", "--alphabet is needed"),
        ("decode none set other", "different alphabets"),
    ],
)
def test_what_does_not_go_with_no_word_list_is_named(flcva, command, message):
    Path("other").mkdir()
    save("other/loose.npy", JOINED.numpy())
    save("other/emissions.npz", {"log_probs": JOINED})
    write("other/alphabet.json", json.dumps({"tokens": list("-|baé,"), "blank": 0}))
    assert message in flcva(command, 1)
