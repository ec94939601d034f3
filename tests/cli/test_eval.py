import json
from pathlib import Path

import pytest
import torch
from samples.cli_files import ITEMS, TEXTS, reading, save, write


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


def test_eval_reads_a_real_set(flcva, shared_data):
    Path("data").symlink_to(shared_data)
    printed = flcva("eval data/words/english.txt data/handwriting_words")
    fields = dict(line.split() for line in printed.splitlines())
    assert (fields["items"], fields["wer"], fields["greedy_wer"]) == ("2383", "32.10%", "48.13%")


def test_a_sets_references_are_not_used_for_another_file(flcva):
    save("set/other.pt", ITEMS[::-1])
    assert "--references" in flcva("eval lexicon set/other.pt", 1)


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
