import json
from pathlib import Path

import numpy as np
import pytest
import torch
from samples import kenlm_files
from samples.cli_files import JOINED, LENGTHS, PADDED, TEXTS, save, write

from flcva_torch import Lexicon, LexiconDecoder, NGram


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


def test_info_takes_time_major_emissions_beside_other_arrays(flcva):
    save("x.npz", {"log_probs": PADDED.transpose(0, 1), "lengths": LENGTHS})
    assert json.loads(flcva("info x.npz --time-major --json"))["frames"] == 11
    save("x.npz", {"log_probs": JOINED, "filenames": [1], "silence": [0]})
    assert json.loads(flcva("info x.npz --json"))["items"] == 1
