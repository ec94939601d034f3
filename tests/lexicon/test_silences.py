"""The entries of a pronunciation dictionary that stand for silence or noise."""

import pickle

import pytest
from samples.utterances import best, said

from flcva_torch import Alphabet, Lexicon, LexiconDecoder
from flcva_torch._files import envelope
from flcva_torch.lexicon.lexicon import word_table_of
from flcva_torch.lexicon.storage import KIND, VERSION, pack

PHONES = Alphabet(["<blk>", "SIL", "SPN", "LAU", "AH", "B", ","])
WORDS = "ab AH0 B\nba B AH1\nb B\n"
SILENCES = "!SIL SIL\n<UNK> SPN\n<SPOKEN_NOISE> SPN\n[laughter] LAU\n{cough} CGH\n<eps> <blk>\n"
SAID = ["SIL", "AH", "B", "SPN", "LAU", "B", "AH", "SIL"]

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def lexicon(file):
    return Lexicon.from_file(file(SILENCES + WORDS), PHONES, strict=True)


def test_silence_and_noise_cost_nothing_and_write_nothing(lexicon):
    assert lexicon.words == ("ab", "ba", "b")
    decoder, frames = LexiconDecoder(lexicon, mode="sequence"), said(PHONES, SAID)
    stream = decoder.stream()
    stream.push(frames[0])
    for found in (best(decoder, SAID), stream.finish()[0], decoder.align(frames, ["ab ba"])[0]):
        assert (found.text, found.score) == ("ab ba", 0)
        assert [(word.start, word.end) for word in found.words] == [(1, 3), (5, 7)]
    word = best(LexiconDecoder(lexicon), SAID[:4])
    assert (word.text, word.score) == ("ab", 0)


def test_they_stay_silent_beside_free_tokens_and_unknown_words(lexicon):
    decoder = LexiconDecoder(lexicon, mode="sequence", free_tokens=",", allow_unknown=True)
    assert best(decoder, ["SIL", "AH", "B", ",", "SPN", "B", "SIL"]).text == "ab, b"
    assert decoder.align(said(PHONES, SAID), ["ab ba"])[0].text == "ab ba"


def test_they_part_words_as_the_separator_does(file):
    alphabet = Alphabet([*PHONES.tokens, "|"], separator="|")
    decoder = LexiconDecoder(Lexicon.from_file(file(SILENCES + WORDS), alphabet), free_tokens=",")
    assert best(decoder, SAID).text == "ab ba"


@pytest.mark.parametrize(
    "line",
    [
        "SIL SIL",
        "<sil> SIL SIL",
        "++NOISE++ SIL",
        "[x] SIL",
        "!SIL 1.0 SIL",
        "NOISE SIL",
        "_UNK_ SIL",
    ],
)
def test_toolkits_have_their_own_names_for_them(line, file):
    words = "ab 1.0 AH B\n" if "1.0" in line else "ab AH B\n"
    lexicon = Lexicon.from_file(file(f"{line}\n{words}"), PHONES)
    assert (lexicon.words, best(LexiconDecoder(lexicon), SAID[:3]).score) == (("ab",), 0)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("[uh] AH\nsilence LAU SPN\n" + WORDS, {"[uh]", "silence", "ab", "ba", "b"}),
        ("noise LAU\nzzz SPN\nb B\n", {"noise", "zzz", "b"}),
        ("[comma] ,\nb B\n", {"[comma]", "b"}),
        ("[noise] SPN\n[laugh] LAU\n", {"[noise]", "[laugh]"}),
        ("[laughter] LAU |\nab AH B |\n", {"[laughter]", "ab"}),
    ],
)
def test_entries_that_are_spoken_stay_words(content, words, file):
    assert set(Lexicon.from_file(file(content), PHONES).words) == words


def test_they_are_stored_and_checked(lexicon, tmp_path):
    lexicon.save(tmp_path / "saved")
    for copy in (Lexicon.load(tmp_path / "saved"), pickle.loads(pickle.dumps(lexicon))):
        assert best(LexiconDecoder(copy, mode="sequence"), SAID).score == 0
    assert word_table_of(lexicon).compiled.version == 2
    arrays, metadata = pack(word_table_of(lexicon).compiled)
    for column in (0, 7, "SIL"):
        envelope.write(tmp_path / "bad", KIND, VERSION, arrays, metadata | {"silences": [column]})
        with pytest.raises(ValueError, match="a silence is out of range"):
            Lexicon.load(tmp_path / "bad")
