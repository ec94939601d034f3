import bz2
import gzip
import lzma
import os
import re
import threading

import pytest
from references.ngram_models import LN10, TRIGRAM, assert_is_the_trigram, read

from flcva_torch import NGram
from flcva_torch.ngram import arpa

SPHINX_PREAMBLE = """Corpus of 3 words. The layout below:
it opens with \\data\\
ngram 1=count
\\1-grams:
log_prob word back_off
\\end\\

"""


def with_zero_backoffs(text, orders):
    return re.sub(rf"(?m)^-\S+\t\S+( \S+){{0,{orders - 1}}}$", "\\g<0>\t0", text)


VARIANTS = {
    "KenLM": with_zero_backoffs(TRIGRAM, 2).replace("-99\t", "0\t"),
    "SRILM": "\n" + TRIGRAM,
    "IRSTLM": re.sub(r"ngram (\d)=", r"ngram  \1=         ", TRIGRAM).replace("\n\n\\e", "\n\\e"),
    "Sphinx": SPHINX_PREAMBLE + TRIGRAM.replace("\t", " ").replace("<unk>", "<UNK>"),
    "tabs between words": re.sub(r"(?<!ngram) ", "\t", TRIGRAM),
    "back-offs at the highest order": with_zero_backoffs(TRIGRAM, 3),
    "upper-case marks": TRIGRAM.replace("s>", "S>"),
    "padding": TRIGRAM.replace("\n", " \t\n\n  "),
    "no blank lines": TRIGRAM.replace("\n\n", "\n").rstrip(),
    "text after the end": TRIGRAM + "\\data\\\nand so on",
    "other numbers": TRIGRAM.replace("-0.25", "-2.5E-01")
    .replace("-0.5", "-.500000000000000000000001")
    .replace("\t0.125", "\t+0.00125e+2")
    .replace("-2\t", "-2.\t"),
    "BOM": TRIGRAM.encode("utf-8-sig"),
    "CRLF": TRIGRAM.replace("\n", "\r\n"),
    "CR": TRIGRAM.replace("\n", "\r"),
    "UTF-16": TRIGRAM.encode("utf-16"),
    "gzip": gzip.compress(TRIGRAM.replace("\n", "\r\n").encode("utf-8-sig")),
    "gzip in parts": b"".join(gzip.compress(p.encode()) for p in (TRIGRAM[:99], TRIGRAM[99:])),
}


@pytest.fixture(params=[1, arpa._BLOCK], ids=["tiny blocks", "one block"])
def any_block_size(request, monkeypatch):
    monkeypatch.setattr(arpa, "_BLOCK", request.param)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("variant", VARIANTS)
def test_every_way_of_writing_gives_the_same_model(tmp_path, any_block_size, variant):
    assert_is_the_trigram(read(tmp_path, VARIANTS[variant]))


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="this system has no named pipes")
def test_a_pipe_can_be_read(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    threading.Thread(target=pipe.write_bytes, args=[VARIANTS["gzip"]], daemon=True).start()
    assert_is_the_trigram(NGram.from_arpa(pipe))


@pytest.mark.parametrize(
    "word", ["\\end\\", "-1.5", "#", "a\u00a0b", "a\u2028b", "\x0c", "\0", "語"]
)
def test_a_word_can_be_anything_without_a_space_or_tab(tmp_path, word):
    model = read(tmp_path, TRIGRAM.replace("café", word))
    assert model.words == ("the", "cat", word)
    assert model.score(["the", word]) == read(tmp_path, TRIGRAM).score(["the", "café"])


def test_an_order_can_be_empty(tmp_path):
    text = TRIGRAM.replace("3=2\n", "3=2\nngram 4=0\n").replace("\\end", "\\4-grams:\n\\end")
    model = read(tmp_path, text)
    assert model.order == 4
    assert model.score("the cat") == read(tmp_path, TRIGRAM).score("the cat")


def test_a_log_probability_rounded_above_zero_is_zero(tmp_path):
    model = read(tmp_path, TRIGRAM.replace("-1\t</s>", "3e-3\t</s>"))
    assert model.score([]) == pytest.approx(-0.5 * LN10)


def test_the_first_of_repeated_ngrams_is_used_with_a_warning(tmp_path):
    text = TRIGRAM.replace("1=6", "1=8").replace("2=4", "2=5")
    text = text.replace("-1.5\tcafé\n", "-1.5\tcafé\n-3\tcafé\t-1\n-3\t<UNK>\n")
    with pytest.warns(UserWarning, match="repeats 3 n-gram") as caught:
        model = read(tmp_path, text.replace("\n\\3-grams", "-3\t<s> the\t-2\n\\3-grams"))
    assert caught[0].filename.endswith("ngram_models.py")
    assert_is_the_trigram(model)


def test_words_that_are_not_utf8_are_kept_with_a_warning(tmp_path):
    with pytest.warns(UserWarning, match=r"line 12: 1 word\(s\) are not UTF-8"):
        model = read(tmp_path, TRIGRAM.encode("latin-1"))
    assert model.words == ("the", "cat", "caf\\xe9")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\\data\\", "data", "line 24: found no `\\data\\`"),
        ("ngram 2=4", "ngram 3=4", "line 3: expected `ngram 2=N`"),
        ("ngram 2=4", "ngram 2=-4", "line 3: expected `ngram 2=N`"),
        ("ngram 2=4", "ngram 2=99999999999", "line 3: a model must have under"),
        ("3=2", "3=2" + "".join(f"\nngram {n}=0" for n in range(4, 12)), "line 12: the highest"),
        ("ngram 1=6\nngram 2=4\nngram 3=2\n", "", "line 3: no `ngram 1=N` line"),
        ("2=4", "2=5", "line 20: the section ends after 4 2-grams, where `\\data\\` announces 5"),
        ("3=2", "3=0", "line 24: the section ends after 2 3-grams"),
        ("1=6", "1=5", "line 14: the section ends after 6 1-grams"),
        ("\\2-grams:", "\\3-grams:", "line 14: expected `\\2-grams:`, not `\\3-grams:`"),
        ("ngram 3=2\n", "", "line 19: expected `\\end\\`"),
        ("-1\t</s>", "-1\tdog", "line 6: the 1-grams lack the sentence mark </s>"),
        ("-99\t<s>", "-99\tdog", "line 6: the 1-grams lack the sentence mark <s>"),
        ("the café", "thé café", "line 17: the word 'thé' is not among the 1-grams"),
        ("the café", "the", "line 17: expected a log probability, 2 word(s)"),
        ("the café", "the café -1 -1", "line 17: expected a log probability, 2 word(s)"),
        ("the café", "the café cat", "line 17: expected 2 word(s) and then at most a back-off"),
        ("the café", "the café inf", "line 17: expected 2 word(s) and then at most a back-off"),
        ("-1.5\tcafé", "café", "line 12: expected a log probability, 1 word(s)"),
        ("-1.25", "0.25", "line 17: the log probability is above zero"),
        *[
            ("-1.25", bad, "line 17: the log probability is not a number")
            for bad in ("-1,25", "nan", "-", ".", "-1e", "-1.2.5", "--1", "-0x1", "-x.25", "-1.2:")
        ],
        pytest.param("café\n", "x" * 2**22, "line 12: the line is too long", id="long line"),
    ],
)
def test_a_malformed_file_is_refused_with_its_line(tmp_path, any_block_size, old, new, message):
    with pytest.raises(ValueError, match=re.escape(f"model.arpa, {message}")):
        read(tmp_path, TRIGRAM.replace(old, new, 1))


def test_a_model_needs_a_word(tmp_path):
    with pytest.raises(ValueError, match="line 3: the model has no words"):
        read(tmp_path, "\\data\\\nngram 1=2\n\\1-grams:\n-99 <s>\n0 </s>\n\\end\\\n")


def test_a_file_cut_anywhere_is_called_truncated_at_its_last_line(tmp_path):
    whole = TRIGRAM.rstrip().encode()
    for size in range(len("\\data\\"), len(whole)):
        line = len(whole[:size].splitlines())
        with pytest.raises(ValueError, match=f"line {line}: .*truncated"):
            read(tmp_path, whole[:size])


def test_a_cut_or_damaged_gzip_file_is_refused(tmp_path):
    whole = gzip.compress(TRIGRAM.encode())
    wrong_checksum = whole[:-8] + bytes(4) + whole[-4:]
    for data in [whole[:size] for size in range(2, len(whole))] + [wrong_checksum]:
        with pytest.raises(ValueError, match="truncated or damaged gzip"):
            read(tmp_path, data)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"mmap lm http://kheafield.com/code format version 5\n\0", "KenLM binary. Open it with"),
        (gzip.compress(b"mmap lm http://kheafield.com/code"), "KenLM binary"),
        (b"SRILM_BINARY_NGRAM_002\n", "SRILM binary"),
        (b"Trie Language Model\3", "Sphinx binary"),
        (b"\x11\0\0\0Darpa Trigram LM\0", "Sphinx binary"),
        (b"blmt 3 6 4 2\n", "IRSTLM binary"),
        (b"iARPA\n\n" + TRIGRAM.encode(), "compile-lm"),
        (b"qARPA 3 256 256 256\n" + TRIGRAM.encode(), "quantised"),
        (bz2.compress(TRIGRAM.encode()), "bzip2"),
        (lzma.compress(TRIGRAM.encode()), "xz"),
        (b"", "not an ARPA file"),
        (b"\xff\xfe\0", "not an ARPA file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_formats_are_named(tmp_path, data, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, data)


def test_a_saved_model_is_pointed_to_load(tmp_path):
    read(tmp_path, TRIGRAM).save(tmp_path / "saved")
    with pytest.raises(ValueError, match=r"NGram\.load"):
        NGram.from_arpa(tmp_path / "saved")
