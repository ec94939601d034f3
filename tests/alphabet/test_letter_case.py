"""Letter case follows the language, wherever words are folded, varied, looked up or compared."""

import pickle
import string
import warnings

import pytest
from samples.utterances import best, said

from flcva_torch import Alphabet, Lexicon, LexiconDecoder, NGram
from flcva_torch._files import envelope
from flcva_torch.evaluation.error_rates import ErrorCounter
from flcva_torch.lexicon.lexicon import word_table_of
from flcva_torch.lexicon.storage import KIND, pack

TURKISH = "abcçdefgğhıijklmnoöprsştuüvyz"
TURKISH_CAPITALS = "ABCÇDEFGĞHIİJKLMNOÖPRSŞTUÜVYZ"
GREEK = "αβγδεζηθικλμνξοπρσςτυφχψωάέήίόύώϊϋΐ"
GREEK_CAPITALS = "ΑΒΓΔΕΖΗΘΙΚΛΜΝΞΟΠΡΣΤΥΦΧΨΩ"
ACCENTED_CAPITALS = "ΆΈΉΊΌΎΏ"
MANY_LANGUAGES = string.ascii_letters + "ıİłŁøØåÅžŽřŘőŐæÆþÞðÐ"


def alphabet_of(letters, **script):
    return Alphabet("_|" + "".join(dict.fromkeys(letters)), separator="|", **script)


@pytest.mark.parametrize(
    ("letters", "language", "given", "listed"),
    [
        (TURKISH, None, "IŞIK İzmir Irmak I\u0307ki", "ışık izmir ırmak iki"),
        (TURKISH_CAPITALS, None, "kir kır i\u0307ki", "KİR KIR İKİ"),
        (TURKISH + "əxq", None, "QIZIL İƏ", "qızıl iə"),
        (TURKISH, "en", "Iris İzmir", "iris izmir"),
        ("kir", "tr", "KIR", "kir"),  # The network has one i for both.
        ("KIR", "tr", "kir", "KIR"),
        (GREEK, None, "Λόγος ΣΟΣ", "λόγος σος"),
        (GREEK.replace("ς", ""), None, "λόγος", "λόγοσ"),
        (GREEK_CAPITALS, None, "νερό Μάιος ή ἀρχῇ ΆΛΦΑ", "ΝΕΡΟ ΜΑΙΟΣ Η ΑΡΧΗΙ ΑΛΦΑ"),
        (GREEK_CAPITALS + "ΪΫΉ", None, "Μάιος ταΐζω ή ήλιος είναι", "ΜΑΪΟΣ ΤΑΪΖΩ Ή ΗΛΙΟΣ ΕΙΝΑΙ"),
        (GREEK_CAPITALS + ACCENTED_CAPITALS, None, "νερό", "ΝΕΡΌ"),
        (GREEK_CAPITALS + ACCENTED_CAPITALS, "el", "νερό", "ΝΕΡΟ"),
        ("STRAE", None, "Straße STRAẞER", "STRASSE STRASSER"),
        ("STRAEß", None, "Straße STRAẞER", "STRAßE STRAßER"),
        ("STRAEẞ", None, "Straße", "STRAẞE"),
        ("strae", "de-CH", "Straße", "strasse"),
        ("diėįrbt\u0307\u0300\u0303", None, "DÌRBTI Į̃", "di\u0307\u0300rbti į\u0307\u0303"),
        ("diìėrbt", None, "DÌRBTI", "dìrbti"),
        ("DIÌRBT", "lt", "di\u0307\u0300rbti", "DÌRBTI"),
        ("ԵՐՎԱՆ", "hy", "Երևան", "ԵՐԵՎԱՆ"),
        ("FIN", None, "ﬁn", "FIN"),
    ],
)
def test_words_take_the_case_of_an_alphabet_that_has_one(letters, language, given, listed):
    lexicon = Lexicon(given.split(), alphabet_of(letters, language=language), strict=True)
    assert list(lexicon.words) == listed.split()
    decoder = LexiconDecoder(lexicon)
    for word_id, word in enumerate(given.split()):
        assert word in lexicon
        frames = said(lexicon.alphabet, "_" * 20)
        assert decoder(frames, candidates=[word]).word_ids.flatten().tolist() in ([word_id], [-1])
        assert decoder.align(frames, [word])[0].words[0].id == word_id


@pytest.mark.parametrize(
    ("letters", "language", "word", "variants"),
    [
        (TURKISH + TURKISH_CAPITALS, None, "iyi", "İyi İYİ"),
        (TURKISH + TURKISH_CAPITALS, None, "ılık", "Ilık ILIK"),
        (MANY_LANGUAGES, "az", "iyi", "İyi İYİ"),
        (MANY_LANGUAGES, None, "india", "India INDIA"),
        (GREEK + GREEK_CAPITALS + ACCENTED_CAPITALS, None, "ήλιος", "Ήλιος ΗΛΙΟΣ"),
        (string.ascii_letters + "ß", None, "maß", "Maß MASS"),
        (string.ascii_letters + "ßẞ", None, "maß", "Maß MASS MAẞ"),
        (string.ascii_letters, "nl", "ijs", "IJs IJS"),
        (string.ascii_letters + "ĳĲ", None, "ijs", "IJs IJS"),
        (string.ascii_letters, None, "ijs", "Ijs IJS"),
        (string.ascii_letters, None, "McKay", "MCKAY"),
        ("ǆǅǄepEP", None, "ǆep", "ǅep ǄEP"),
        ("iIÌrR\u0307\u0300", "lt", "i\u0307\u0300r", "Ìr ÌR"),
    ],
)
def test_case_variants_are_those_of_the_language(letters, language, word, variants):
    alphabet = alphabet_of(letters, language=language)
    listed = LexiconDecoder(Lexicon([word], alphabet, case_variants=True))
    stored = pickle.loads(pickle.dumps(listed))
    other = LexiconDecoder(Lexicon([word[-1]], alphabet, case_variants=True))
    for variant in variants.split():
        tokens = "_".join(variant)
        for found in (
            best(listed, tokens),
            best(stored, tokens),
            best(listed, tokens, hotwords=[variant]),
        ):
            assert (found.text, found.words[0].id) == (variant, 0) and found.score >= 0
        assert best(other, tokens, hotwords=[word]).text == variant
        assert listed.align(said(alphabet, tokens), [variant])[0].words[0].id == 0


def test_an_alphabet_of_many_languages_asks_for_the_language_of_a_turkish_list():
    with pytest.warns(UserWarning, match="'ılık'.*language='tr'"):
        Lexicon(["iyi", "ılık"], alphabet_of(MANY_LANGUAGES), case_variants=True)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        Lexicon(["iyi", "ılık"], alphabet_of(MANY_LANGUAGES))
        Lexicon(["iyi", "ılık"], alphabet_of(MANY_LANGUAGES, language="en"), case_variants=True)


@pytest.mark.parametrize(
    ("letters", "word", "capitals"), [(GREEK, "αθήνα", "ΑΘΗΝΑ"), ("straße", "straße", "STRASSE")]
)
def test_capitals_find_the_word_whose_letters_they_do_not_show(letters, word, capitals):
    lexicon = Lexicon([word[0], word], alphabet_of(letters))
    decoder, frames = LexiconDecoder(lexicon), said(lexicon.alphabet, word)
    assert capitals in lexicon and capitals.lower() not in lexicon
    assert best(decoder, word, hotwords={capitals: 3}).score == 3
    [aligned] = decoder.align(frames, [capitals])
    assert (aligned.score, aligned.words[0].id) == (0, 1)
    assert ErrorCounter(decoder).count(capitals, [word]).correct


def test_turkish_errors_tell_the_two_letters_apart():
    counter = ErrorCounter(LexiconDecoder(Lexicon(["kir", "kır"], alphabet_of(TURKISH))))
    assert counter.count("KIR KİR", ["kır kir"]).character_errors == 0
    assert counter.count("KIR KİR", ["kir kir"]).character_errors == 1


@pytest.mark.parametrize(
    ("letters", "listed", "known"),
    [
        (TURKISH_CAPITALS, "KIR KİR", "kır kir"),
        (TURKISH, "kır kir", "KIR KİR"),
        (TURKISH, "ırmak izmir", "Irmak İzmir"),
        (TURKISH, "kır izmir", "kır i\u0307zmir"),
        (GREEK_CAPITALS, "ΝΕΡΟ ΜΑΙΟΣ", "νερό Μάιος"),
        (GREEK, "νερό λόγος", "ΝΕΡΟ ΛΟΓΟΣ"),
        (GREEK, "πότε ποτέ", "Πότε Ποτέ"),
        ("STRAEẞ", "STRAẞE RAT", "Straße Rat"),
    ],
)
def test_a_word_takes_the_probability_of_its_own_form_in_the_model(write, letters, listed, known):
    first, second = known.split()
    rows = f"-99 <s>\n-1 </s>\n-9 <unk>\n-2 {first}\n-3 {second}\n"
    lm = NGram.from_file(write("lm.arpa", f"\\data\\\nngram 1=5\n\n\\1-grams:\n{rows}\n\\end\\\n"))
    decoder = LexiconDecoder(Lexicon(listed.split(), alphabet_of(letters)), lm=lm, lm_weight=1)
    for word, own in zip(listed.split(), known.split(), strict=True):
        assert best(decoder, word, margin=50).score == pytest.approx(lm.score(own), abs=1e-4)


@pytest.mark.filterwarnings("ignore:.*discount")
def test_a_model_over_small_turkish_letters_scores_capitals():
    small = alphabet_of("kıir")
    lm = NGram.from_text(["kır", "kır", "kır kir"], 2, alphabet=small)
    for word, capitals in ("kır", "KIR"), ("kir", "KİR"):
        scores = [
            LexiconDecoder(alphabet, token_lm=lm)(said(alphabet, text, 50)).scores.item()
            for alphabet, text in ((small, word), (alphabet_of("KIİR"), capitals))
        ]
        assert scores[0] == scores[1]


@pytest.mark.parametrize(
    ("letters", "word", "capitals"), [("kirKIİR", "kir", "KIR"), ("ενρόΕΝΡΟΌ", "νερό", "ΝΕΡΌ")]
)
def test_a_lexicon_of_the_first_release_keeps_its_rules(tmp_path, letters, word, capitals):
    built = Lexicon([word], alphabet_of(letters, language="und"), case_variants=True)
    arrays, metadata = pack(word_table_of(built).compiled)
    del metadata["alphabet"]["language"], metadata["case_by_language"]
    envelope.write(tmp_path / "old", KIND, 1, arrays, metadata)
    old = Lexicon.load(tmp_path / "old")
    for lexicon in old, pickle.loads(pickle.dumps(old)):
        assert lexicon.alphabet == alphabet_of(letters)
        found = best(LexiconDecoder(lexicon), capitals, hotwords={capitals: 1})
        assert (found.text, found.score, found.words[0].id) == (capitals, 1, 0)


def test_the_language_is_a_code_and_part_of_the_alphabet():
    alphabet = alphabet_of("ab", language="tr")
    assert pickle.loads(pickle.dumps(alphabet)) == alphabet != alphabet_of("ab")
    assert repr(alphabet).endswith("language='tr')")
    with pytest.raises(ValueError, match="code such as 'tr'"):
        alphabet_of("ab", language="Turkish")
