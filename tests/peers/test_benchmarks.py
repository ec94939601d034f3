import json
import random
import re
import shutil
import subprocess
import sys
from pathlib import Path

import kaldi_decoder
import kaldifst
import pytest
import torch
from samples.kenlm_files import FILES

from benchmarks import errors, measure, peers
from benchmarks.__main__ import SECTIONS
from benchmarks.arpa import BackoffModel
from benchmarks.data import EmissionSet, synthetic_items
from benchmarks.judge import Judge, Run
from benchmarks.make_set import write_set
from benchmarks.sections import comparison
from flcva_torch import Alphabet, LexiconDecoder, NGram

ROOT = Path(__file__).parents[2]
LETTERS = "abcde"
WORDS = ["ab", "abb", "abe", "ace", "bad", "bead", "bed", "cab", "dab", "deed", "e", "ebb"]
ALPHABETS = {"single": Alphabet("-" + LETTERS), "lines": Alphabet("- " + LETTERS, separator=" ")}


def run(module, *arguments):
    command = [sys.executable, "-m", module, *map(str, arguments)]
    return subprocess.run(command, cwd=ROOT, capture_output=True, encoding="utf-8")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("sets"), random.Random(0)
    for name, alphabet in ALPHABETS.items():
        texts = [" ".join(rng.choices(WORDS, k=3 if name == "lines" else 1)) for _ in range(40)]
        items = [item.roll(1, 1) * 0.6 + item for item in synthetic_items(texts, alphabet)]
        write_set(folder / name, alphabet, zip(items, texts, strict=True))
    shutil.copytree(folder / "lines", folder / "written")
    (folder / "written/training_texts.txt").write_text("\n".join(texts))
    pieces = Alphabet(["▁", "▁a", "▁b", "ab", "ed", *LETTERS, "<blank>"], blank=-1)
    items = synthetic_items(["▁" + text.replace(" ", "▁") for text in texts], pieces)
    write_set(folder / "pieces", pieces, zip(items, texts, strict=True))
    (folder / "lines/biasing.jsonl").write_text((json.dumps({"biasing_list": ["cab"]}) + "\n") * 40)
    (folder / "single/patterns.txt").write_text("[a-e]+\n[a-e]{2,4}|e\n" * 20)
    (folder / "words").mkdir()
    for name in ("english.txt", "french.txt"):
        (folder / "words" / name).write_text("\n".join(WORDS))
    (folder / "words/english_counts.tsv").write_text("ab\t5\nbed\t2\n")
    unigrams = [f"-1\t{word}\t-0.1" for word in ("<unk>", "<s>", "</s>", *WORDS)]
    (folder / "model.arpa").write_text(
        f"\\data\\\nngram 1={len(unigrams)}\nngram 2=1\n\n\\1-grams:\n"
        + "\n".join(unigrams)
        + "\n\n\\2-grams:\n-0.5\tbad bed\n\n\\end\\\n"
    )
    return folder


@pytest.fixture(params=ALPHABETS)
def data(request, folder):
    return EmissionSet.read(folder / request.param, WORDS)


@pytest.mark.unsanitized
def test_a_quick_run_prints_every_section_and_draws_the_plots(folder, tmp_path):
    files = "--large-words", folder / "words/french.txt", "--lm", folder / "model.arpa"
    plots = "--plot", tmp_path / "plot.png", "--lm-plot", tmp_path / "lm.png"
    result = run(
        "benchmarks", folder, "--quick", *plots, *files, "--probing", FILES / "probing.bin"
    )
    assert result.returncode == 0, result.stderr
    assert "skipped" not in result.stdout
    tables = result.stdout.split("\n### ")[1:]
    assert len(tables) >= len(SECTIONS)
    assert all(table.count("\n|") >= 3 for table in tables)
    with_own_rows = [table for table in tables if "`pieces`" in table or "`written`" in table]
    assert len(with_own_rows) == 5  # Two each of the sections lm and lattices, and lm-noise.
    assert all(path.read_bytes().startswith(b"\x89PNG") for path in plots[1::2])


def test_a_generated_model_is_loaded_by_both_readers(tmp_path):
    path = tmp_path / "made.arpa"
    assert run("benchmarks.make_model", path, "--length", 2000, "--words", 300).returncode == 0
    result = run("benchmarks.loading", path, FILES / "probing.bin", "--turns", 1)
    assert (result.returncode, result.stdout.count("×")) == (0, 2), result.stderr


def test_only_the_named_sections_run_and_one_without_its_file_says_so(folder):
    result = run("benchmarks", folder, "--quick", "--only", "wer", "lm", "--sets", "lines")
    assert result.stdout.count("###") == 1
    assert "`lines`" in result.stdout and "`single`" not in result.stdout
    assert "The section lm was skipped: it needs the file --lm." in result.stdout


def test_a_row_without_its_set_says_so_and_the_others_are_printed(folder):
    options = "--only", "lm", "wer", "--sets", "pieces", "--lm", folder / "model.arpa"
    printed = run("benchmarks", folder, "--quick", *options).stdout
    assert "| `pieces`, closed, 0.25 |" in printed and "| The same, `budget=0` |" in printed
    assert "The row for written text was skipped: it needs a set over letters, with a" in printed
    assert "The section wer was skipped: it needs a set over letters" in printed


@pytest.mark.parametrize(
    ("kind", "narrow", "wide"),
    [
        (peers.Flashlight, {"beam": 1}, {"beam": 5000, "threshold": 200}),
        (peers.Kaldi, {"beam": 0.1, "min_active": 0}, {"beam": 200}),
        (peers.PyCtcDecode, {"beam": 1, "threshold": 1}, {"beam": 500, "threshold": 80}),
    ],
)
def test_a_peer_errs_at_a_narrow_beam_and_solves_our_task_at_a_wide_one(data, kind, narrow, wide):
    data = data.head(12 if kind is peers.PyCtcDecode else None)
    peer, exact = kind(data.lexicon), comparison.best_hypotheses(data)
    assert comparison.run_peer(peer, peer.searcher(**narrow), data, exact)[1] > 0
    assert comparison.run_peer(peer, peer.searcher(**wide), data, exact)[1:] == (0, len(data.items))


def with_model(folder, **options):
    data, lm = EmissionSet.read(folder / "lines", WORDS), NGram.from_arpa(folder / "model.arpa")
    decoder = LexiconDecoder(data.lexicon, lm=lm, lm_weight=2.0, search="sweep", **options)
    return data, decoder, peers.KenLmFile(folder / "model.arpa", lm.words)


def test_flashlight_with_a_model_and_a_wide_beam_finds_our_scores(folder):
    data, decoder, model = with_model(folder)
    peer = peers.Flashlight(data.lexicon, model, decoder.lm_weight)
    search = peer.searcher(beam=5000, threshold=200)
    for item, best in zip(data.items, errors.best_of(decoder, data), strict=True):
        assert peer.shortfall(search(peer.prepare(item)), item, best) == pytest.approx(0, abs=1e-3)


def kaldi_with(lm, data, path):
    decoder, model = LexiconDecoder(data.lexicon, lm=lm, lm_weight=2.0), BackoffModel(path)
    graph = peers.kaldi_graph(data.lexicon, model)
    return decoder.replace(search="sweep"), graph, peers.KaldiWithModel(decoder, model, graph)


def estimated(order):
    rng = random.Random(order)
    sentences = [" ".join(rng.choices([*WORDS, "zed"], k=4)) for _ in range(60)]
    return NGram.from_text(sentences, order)


def test_kaldi_with_a_model_errs_at_a_narrow_beam_and_finds_our_best_at_a_wide_one(
    folder, tmp_path
):
    """In an interpolated bigram, backing off before a listed word never pays."""
    data, lm = EmissionSet.read(folder / "lines", WORDS), estimated(2)
    lm.to_arpa(tmp_path / "lm.arpa")
    decoder, _, peer = kaldi_with(lm, data, tmp_path / "lm.arpa")
    best = errors.best_of(decoder, data)
    narrow, wide = (
        [peer.text(peer.searcher(beam, 10**6)(peer.prepare(item))) for item in data.items]
        for beam in (1, 200)
    )
    assert narrow != wide == errors.texts_of(best)
    scores = list(map(peer.score, wide, data.items))
    assert scores == pytest.approx([each.score for each in best], abs=1e-3)


@pytest.mark.parametrize("order", [2, 3, 4])
def test_kaldis_own_score_is_that_of_its_graph_where_backing_off_pays(folder, tmp_path, order):
    data, path = EmissionSet.read(folder / "lines", WORDS), tmp_path / "lm.arpa"
    estimated(order).to_arpa(path)
    # Makes each n-gram that begins with a word in b far less likely than its back-off.
    path.write_text(re.sub(r"(?m)^\S+(?=\tb\w+ )", "-4", path.read_text()))
    decoder, graph, peer = kaldi_with(NGram.from_arpa(path), data, path)
    kaldi = kaldi_decoder.FasterDecoder(graph, kaldi_decoder.FasterDecoderOptions(beam=200))
    gains = []
    for item, best in zip(data.items, errors.best_of(decoder, data), strict=True):
        frames = peer.prepare(item)
        kaldi.decode(kaldi_decoder.DecodableCtc(frames))
        _, labels, _, cost = kaldifst.get_linear_symbol_sequence(kaldi.get_best_path()[1])
        score = -decoder.lm_weight * (cost.value1 + cost.value2)
        assert peer.score(peer.text(labels), item) == pytest.approx(score, abs=1e-3)
        gains.append(score - best.score)
    assert min(gains) > -1e-3 and max(gains) > 1


def test_the_judge_scores_as_the_decoder_does_and_counts_second_bests_as_errors(folder):
    data, decoder, _ = with_model(folder, nbest=2, allow_unknown=True)
    judge, found = Judge(decoder, data), decoder.decode(*data.batches[0])
    assert any(word.unknown for pair in found for each in pair for word in each.words)
    for index, pair in enumerate(found):
        for each in pair:
            assert judge.score(index, each.text) == pytest.approx(each.score, abs=1e-3)
    texts = {index: pair[index % 4 == 0].text for index, pair in enumerate(found)}
    run = Run("", 0.0, texts)
    assert judge.errors(run) == 1 / 4
    assert judge.errors(run, own_score=lambda text, item: 0.0) == 0


def test_a_peer_that_beats_the_exact_score_stops_the_run(data):
    peer, exact = peers.Kaldi(data.lexicon), comparison.best_hypotheses(data)
    exact[3][0].score -= 1
    with pytest.raises(RuntimeError, match="Kaldi beat the exact score on item 3"):
        comparison.run_peer(peer, peer.searcher(200), data, exact)


def test_word_errors_are_counted_over_the_corpus_and_by_kind():
    data = EmissionSet(Path(), None, [], ["A RARE BIRD", "IT FLEW"], None)
    texts = ["a bear bird", "it it flew"]
    assert errors.word_error(data, texts) == 2 / 5
    assert errors.word_error_by_kind(data, texts, [["rare"], ["flew"]]) == (1 / 2, 1 / 3)
    assert list(errors.words_right(data, ["a bear bird", "flew"])) == [True, False, True, True]


@pytest.mark.unsanitized
def test_memory_tells_what_a_call_holds_from_what_it_only_used():
    kept = measure.cost_of(bytes.upper, b"a" * 50_000_000)
    dropped = measure.cost_of(torch.median, torch.ones(12_500_000))
    assert kept.held == pytest.approx(50e6, rel=0.1)
    assert dropped.peak == pytest.approx(50e6, rel=0.1) and dropped.held < 5e6


def test_a_set_is_made_from_a_users_function_and_never_overwritten(tmp_path):
    (tmp_path / "tokens.txt").write_text("a\nb\n<ctc>\n")
    (tmp_path / "model.py").write_text(
        "import torch\ndef items():\n    yield 9 * torch.eye(3), 'ab'\n"
    )
    arguments = tmp_path / "mine", "function", f"{tmp_path}/model.py:items", tmp_path / "tokens.txt"
    assert run("benchmarks.make_set", *arguments).returncode == 0
    data = EmissionSet.read(tmp_path / "mine", ["ab"])
    assert (data.alphabet.blank, data.texts, errors.greedy_texts(data)) == (2, ["ab"], ["ab"])
    assert "already holds a set" in run("benchmarks.make_set", *arguments).stderr


@pytest.mark.slow
def test_a_set_is_made_from_a_speech_model(shared_data, tmp_path):
    source = "audio", "facebook/wav2vec2-base-960h", shared_data / "audio/transcripts.txt"
    result = run("benchmarks.make_set", tmp_path, *source)
    assert result.returncode == 0, result.stderr
    data = EmissionSet.read(tmp_path, WORDS)
    assert len(data.items) == 3
    assert errors.word_error(data, errors.greedy_texts(data)) < 0.2
