"""Published models other than a plain wav2vec2 folder, and a hub that is offline."""

import fnmatch
import io
import sys
import tarfile
import types

import pytest
from samples.folders import VOCAB, spoken, with_model, write_folder

from flcva_torch import Alphabet, LexiconDecoder, NGram

pytestmark = pytest.mark.filterwarnings("error")


def ids(*tokens):
    return {token: column for column, token in enumerate(tokens)}


def alphabet_of(decoder):
    return decoder.alphabet


def read(decoder, frames):
    return decoder.decode(spoken(alphabet_of(decoder).tokens, frames)[None])[0][0].text


@pytest.fixture(params=["disk", "hub"])
def load(request, tmp_path, monkeypatch):
    def load(files, **options):
        if request.param == "disk":
            return LexiconDecoder.from_pretrained(write_folder(tmp_path / "m", files), **options)

        def snapshot_download(name, allow_patterns):
            wanted = [path for each in allow_patterns for path in fnmatch.filter(files, each)]
            return write_folder(tmp_path / "m", {path: files[path] for path in wanted})

        hub = types.SimpleNamespace(snapshot_download=snapshot_download)
        monkeypatch.setitem(sys.modules, "huggingface_hub", hub)
        return LexiconDecoder.from_pretrained("org/name", **options)

    return load


@pytest.mark.parametrize(
    ("config", "blank", "size"),
    [
        ({"blank_token_id": 0}, 0, 4),
        ({"ctc_blank_id": 0}, 0, 4),
        ({"blank_token": "<s>"}, 0, 4),
        ({"blank_id": 4, "vocab_size": 4}, 4, 5),
        ({"blank_token_id": None}, 1, 4),
    ],
)
def test_a_named_blank_wins_over_the_pad_token(load, config, blank, size):
    decoder = load({"vocab.json": ids("<s>", "<pad>", "|", "a"), "config.json": config})
    assert (alphabet_of(decoder).blank, len(alphabet_of(decoder))) == (blank, size)


def test_a_named_blank_must_be_a_column(load):
    with pytest.raises(ValueError, match="blank_token_id 9, which is not one of 2 columns"):
        load({"vocab.json": ids("<pad>", "a"), "config.json": {"blank_token_id": 9}})


@pytest.mark.parametrize(("token", "settings"), [("|", {}), ("_", {"word_delimiter_token": "_"})])
def test_a_word_delimiter_with_no_column_is_dropped(load, token, settings):
    files = {"vocab.json": ids("<pad>", *"ab"), "config.json": {"vocab_size": 3}}
    files |= {"added_tokens.json": {token: 3}, "tokenizer_config.json": settings}
    assert alphabet_of(load(files)) == Alphabet(["<pad>", *"ab"])


def test_another_language_has_its_own_width_and_not_the_saved_model(load):
    languages = {"eng": VOCAB, "deu": ids("<pad>", "|", *"öl")}
    files = with_model() | {"vocab.json": languages, "config.json": {"vocab_size": len(VOCAB)}}
    files["tokenizer_config.json"] = {"target_lang": "eng"}
    assert load(files, target_lang="eng").lm.order == 2
    with pytest.warns(UserWarning, match="not saved for 'deu'"):
        decoder = load(files, target_lang="deu")
    assert (alphabet_of(decoder), decoder.lm) == (Alphabet(languages["deu"], separator="|"), None)
    with pytest.raises(ValueError, match="such as 'deu', and target_lang is 'de'"):
        load(files, target_lang="de")


def test_a_language_cannot_be_chosen_from_a_plain_vocabulary(load):
    with pytest.raises(ValueError, match="of several languages"):
        load({"vocab.json": VOCAB}, target_lang="deu")


def test_a_subfolder_has_the_files(load):
    files = {f"a/b[1]/{name}": content for name, content in with_model().items()}
    assert load(files, subfolder="a/b[1]/").lm.order == 2
    with pytest.raises(FileNotFoundError, match="no subfolder c"):
        load(files, subfolder="c")


@pytest.mark.parametrize("delimiter", [[], ["|"]])
def test_phonemes_are_written_apart(load, delimiter):
    files = {"vocab.json": ids("<pad>", "t", "s", "ts", *delimiter)}
    files["tokenizer_config.json"] = {"tokenizer_class": "Wav2Vec2PhonemeCTCTokenizer"}
    assert read(load(files), ["ts", *delimiter, "t", "s", "<pad>", "s"]) == "ts t s s"


def test_pylaias_character_model_judges_spellings(load, tmp_path):
    alphabet = Alphabet(["<ctc>", *"inot", "<space>"], separator="<space>")
    NGram.from_text(["not in", "in not"] * 4, 3, alphabet=alphabet).to_arpa(tmp_path / "x.arpa.gz")
    files = {
        "syms.txt": "".join(f"{token} {column}\n" for column, token in enumerate(alphabet.tokens)),
        "language_model.arpa.gz": tmp_path / "x.arpa.gz",
    }
    frames = ["n", {"i": 0, "o": -0.5}, "t"]
    assert alphabet_of(load(files)) == alphabet
    assert read(load(files), frames) == "not"
    assert read(load(files, lm=None), frames) == read(load(files, token_lm=None), frames) == "nit"


def test_a_cached_copy_with_no_language_model_says_so_offline(tmp_path):
    pytest.importorskip("huggingface_hub")
    commit = "a" * 40
    cached = {"refs/main": commit, f"snapshots/{commit}/vocab.json": VOCAB}
    repository = write_folder(tmp_path / "models--org--name", cached)
    offline = {"cache_dir": tmp_path, "local_files_only": True}
    with pytest.warns(UserWarning, match="cannot say whether org/name has a language model"):
        assert LexiconDecoder.from_pretrained("org/name", **offline).lm is None
    LexiconDecoder.from_pretrained("org/name", lm=None, **offline)

    snapshot = repository / "snapshots" / commit
    processor = {"processor_class": "Wav2Vec2ProcessorWithLM"}
    write_folder(snapshot, {"preprocessor_config.json": processor})
    with pytest.warns(UserWarning, match="published for use with a language model"):
        LexiconDecoder.from_pretrained("org/name", **offline)
    write_folder(snapshot, with_model())
    assert LexiconDecoder.from_pretrained("org/name", **offline).lm.order == 2


def nemo(folder, config, mode="w"):
    with tarfile.open(folder / "model.nemo", mode) as archive:
        member = tarfile.TarInfo("./model_config.yaml")
        member.size = len(config.encode())
        archive.addfile(member, io.BytesIO(config.encode()))
    return folder / "model.nemo"


@pytest.mark.parametrize("mode", ["w", "w:gz"])
@pytest.mark.parametrize(
    "config",
    [
        "decoder:\n  vocabulary:\n  - ' '\n  - no\n  - é\n",
        "labels: [' ', no, é]\ndecoder:\n  vocabulary: ${labels}\n",
        "decoder: {vocab_size: 3}\naux_ctc:\n  decoder:\n    vocabulary: [' ', no, é]\n",
    ],
)
def test_a_nemo_archive_gives_its_tokens_and_a_last_blank(tmp_path, config, mode):
    pytest.importorskip("yaml")
    path, expected = (
        nemo(tmp_path, config, mode),
        Alphabet([" ", "no", "é", "<blank>"], blank=3, separator=0),
    )
    assert Alphabet.from_file(path) == expected
    for given in (path, tmp_path):
        assert alphabet_of(LexiconDecoder.from_pretrained(given)) == expected


def test_a_nemo_archive_that_cannot_be_read_says_how_to_get_the_tokens(tmp_path, monkeypatch):
    pytest.importorskip("yaml")
    path = nemo(tmp_path, "joint: {vocabulary: [a]}")
    with pytest.raises(ValueError, match=r"transducer.*model\.decoder\.vocabulary"):
        Alphabet.from_file(path)
    path.write_text("not an archive")
    with pytest.raises(ValueError, match="not a whole tar archive"):
        Alphabet.from_file(path)
    monkeypatch.setitem(sys.modules, "yaml", None)
    with pytest.raises(ValueError, match=r"pip install pyyaml.*add_blank='last'"):
        Alphabet.from_file(path)
