import gzip
import math
import string
import warnings

import pytest
from references.lexicon_paths import spellings, weights

from flcva_torch import Alphabet, Lexicon
from flcva_torch._files import text
from flcva_torch.lexicon.lexicon import word_table_of

LETTERS = Alphabet(["-", "|", *string.ascii_lowercase, *"é'"], separator="|")
ASCII = Alphabet(["", *string.printable[:95]], separator=" ")
PHONES = Alphabet(["<blk>", "AH", "D", "EY", "N", "OW", "T"])

SPELLED = {"né": ["n é"], "don't": ["d o n ' t"], "a": ["a"]}
SPOKEN = {"né": ["N EY"], "don't": ["D OW N T", "D OW N"], "a": ["AH"]}
SHARES = {"né": math.log(0.6), "don't": math.log(0.3), "a": math.log(0.1)}
FILES = {
    "words": ("né\ndon't\na\n", LETTERS, SPELLED),
    "counts": ("word,count\nné,6\ndon't,3\na,1\n", LETTERS, SPELLED),
    "torchaudio": ("né n é |\ndon't\td o n ' t |\na a |\n", LETTERS, SPELLED),
    "kaldi": ("né N EY\ndon't D OW N T\ndon't\tD OW N\na AH\n", PHONES, SPOKEN),
    "lexiconp": ("né 1 N EY\ndon't 1.0 D OW N T\ndon't 0.5\tD OW N\na 1.0 AH\n", PHONES, SPOKEN),
    "cmudict": (
        ";;; # notes\nné  N EY1\ndon't D OW1 N T # a, b\ndon't(2) D OW1 N\na AH0\na(1) AH1\n",
        PHONES,
        SPOKEN,
    ),
}

NUMBERED = "".join(f"{number},{word}\n" for number, word in enumerate("abcdef"))

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("format", FILES)
def test_each_format_is_read_however_it_was_saved(format, typed_or_saved_as, file):
    content, alphabet, expected = FILES[format]
    path = file(typed_or_saved_as(content))
    if alphabet is PHONES:  # Phonemes cannot confirm a code page.
        warnings.filterwarnings("ignore", ".*read as cp1252")
    for given in (None, format):
        lexicon = Lexicon.from_file(path, alphabet, format=given)
        assert list(spellings(lexicon).items()) == list(expected.items())


@pytest.mark.parametrize(
    "content",
    [
        "né\t6\ndon't\t3\na\t1\n",
        "né 6\ndon't  3\na 1\n",
        "   6 né\n   3 don't\n   1 a\n",
        "né,0.6\ndon't,3e-1\na,.1\n",
        "mot;fréquence\nné;0,6\ndon't;0,3\na;0,1\n",
        'Count , Word \n"1,200", "né"\n"600", "don\'t"\n"200", "a"\n',
        "né;1\u00a0200\ndon't;600\na;200\n;\n",
        ",word,rank,count,notes\n0,né,1,6,x\n1,don't,2,3,\n2,a,3,1,\n",
        "sep=,\nMy words\n\nword,count,\nné,6,\ndon't,3,\na,1,\nTotal,10,\n",
        "né\t4\ndon't\t3\nNÉ\t2\na\t1\n",
        "word,tag,count\nné,noun,3\nné,verb,3\ndon't,verb,3\na,noun,0\na,verb,1\n",
        "1\tné\t6\n2\tdon't\t3\n3\ta\t1\n",
        "né,6,0\ndon't,3,1\na,1,2\n",
        "1. né 6\n2. don't 3\n3. a 1\n",
        "rank word count\n1 né 6\n2 don't 3\n3 a 1\n",
        "Rang;Wort;Häufigkeit\n10;né;6\n25;don't;3\n70;a;1\n;Total;10\n",
        "Word,FREQcount,Lg10WF,Frequency rank\nné,6,0.8,1\ndon't,3,0.5,2\na,1,0,3\n",
    ],
)
def test_tables_give_log_shares_when_asked(content, file):
    path = file(content)
    assert weights(Lexicon.from_file(path, LETTERS, weights=True)) == pytest.approx(SHARES)
    assert weights(Lexicon.from_file(path, LETTERS)) == dict.fromkeys(SHARES, 0)


def test_a_named_column_holds_counts_whatever_its_numbers(file):
    lexicon = Lexicon.from_file(file("count,word\n" + NUMBERED), LETTERS, weights=True)
    assert weights(lexicon)["f"] == pytest.approx(math.log(5 / 15.5))


def test_words_that_are_numbers_are_told_from_their_ranks(file):
    assert Lexicon.from_file(file("rank\tcode\n1\t90210\n2\t10001\n"), ASCII).words == (
        "90210",
        "10001",
    )


@pytest.mark.parametrize(
    ("content", "message", "shares"),
    [
        ("1,a\n2,b\n3,c\n", "may be ranks", [1, 2, 3]),
        ("a,2\nb,3\nc,1\n", "may be ranks", [2, 3, 1]),
        ("word,length\na,10\nb,30\n", "it is called 'length'", [1, 3]),
        ("word,log_count\na,1.5\nb,0.5\n", "it is called 'log_count'", [3, 1]),
        ("a\t4\nb\t6\na\t4\n", "line 3 repeats line 1", [8, 6]),
        ("a 50 0.5\nb 30 0.3\n", "'a 50' was read as one entry", [5, 3]),
        ("1\t90\n2\t50\n3\t10\n", "may be row numbers", [9, 5, 1]),
    ],
)
def test_doubtful_counts_are_told(content, message, shares, file):
    with pytest.warns(UserWarning, match=message):
        lexicon = Lexicon.from_file(file(content), ASCII, weights=True)
    expected = [math.log(share / sum(shares)) for share in shares]
    assert list(weights(lexicon).values()) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("content", "taken", "words", "other", "other_words"),
    [
        ("Ash J\nElm K L\n", "words", ["Ash J", "Elm K L"], "kaldi", ["Ash", "Elm"]),
        ("plan b\ntype o\n", "kaldi", ["plan", "type"], "words", ["plan b", "type o"]),
        ("cat\tN\nrun\tV\n", "kaldi", ["cat", "run"], "counts", ["cat", "run"]),
        (
            "Elm Rd, 12\nOak Rd, 7\n",
            "counts",
            ["Elm Rd", "Oak Rd"],
            "words",
            ["Elm Rd, 12", "Oak Rd, 7"],
        ),
        ("1,50\n12,99\n", "counts", ["1", "12"], "words", ["1,50", "12,99"]),
        ("2\ncat\ndog\n", "words", ["2", "cat", "dog"], "hunspell", ["cat", "dog"]),
        ("cat/S\ndog\n", "words", ["cat/S", "dog"], "hunspell", ["cat", "dog"]),
        ("2\ncat/S\ndog\n", "hunspell", ["cat", "dog"], "words", ["2", "cat/S", "dog"]),
    ],
)
def test_a_doubtful_format_is_told_until_it_is_named(
    content, taken, words, other, other_words, file
):
    path = file(content)
    with pytest.warns(UserWarning, match=f"format='{taken}'"):
        assert list(Lexicon.from_file(path, ASCII).words) == words
    assert list(Lexicon.from_file(path, ASCII, format=taken).words) == words
    assert list(Lexicon.from_file(path, ASCII, format=other).words) == other_words


def test_a_hunspell_dictionary_gives_its_stems(typed_or_saved_as, file):
    content = "5\n# A note\ncat/SM\nkm\\/h/12,7\nad hoc\nwent st:go\nmice/M\tpo:noun\n"
    with pytest.warns(UserWarning, match="Hunspell dictionary, and only its stems"):
        lexicon = Lexicon.from_file(file(typed_or_saved_as(content), "en.dic"), ASCII)
    assert lexicon.words == ("cat", "km/h", "ad hoc", "went", "mice")


def test_hunspells_affix_file_gives_the_encoding(file):
    file("# Czech\nSET ISO8859-2\n", "cs.aff")
    path = file("1\n\tA note\npčre/A\n".encode("iso8859-2"), "cs.dic")
    assert Lexicon.from_file(path, Alphabet("-preèč"), format="hunspell").words == ("pčre",)


def test_a_rough_size_above_bare_stems_is_told(file):
    stems = ["a" * size for size in range(1, 201)]
    with pytest.warns(UserWarning, match="may be a Hunspell dictionary"):
        assert Lexicon.from_file(file("\n".join(["201", *stems])), ASCII).words == ("201", *stems)


def test_other_files_called_dic_are_not_hunspells(file):
    assert Lexicon.from_file(file("a AH\nno N OW\n", "en.dic"), PHONES).words == ("a", "no")
    assert Lexicon.from_file(file("12\n34\n", "codes.dic"), ASCII).words == ("12", "34")
    assert Lexicon.from_file(file("km/h\nmph\n", "units.dic"), ASCII).words == ("km/h", "mph")


@pytest.mark.parametrize(
    "content",
    [
        "né 60 n\ndon't 30 v\na 10 uj\n",
        '"","Var1","Freq"\n"1","né",6\n"2","don\'t",3\n"3","a",1\n',
        "word\tcount\n1\tné\t6\n2\tdon't\t3\n3\ta\t1\n",
        ",0\nné,6\ndon't,3\na,1\n",
        ",0,1\n0,né,6\n1,don't,3\n2,a,1\n",
        "ortho\tfreqfilms2\nné\t6\ndon't\t3\na\t1\n",
        "word,FreqRank,n\nné,1,6\ndon't,2,3\na,3,1\n",
        "word,country,cum_freq,hits_count\nné,33,6,6\ndon't,44,9,3\na,1,10,1\n",
    ],
)
def test_the_tables_of_jieba_r_and_pandas_give_their_counts(content, file):
    assert weights(Lexicon.from_file(file(content), LETTERS, weights=True)) == pytest.approx(SHARES)
    assert list(Lexicon.from_file(file(content), LETTERS).words) == list(SHARES)


@pytest.mark.parametrize(
    ("content", "with_weights", "message", "first"),
    [
        ("1,a\n2,b\n2,c\n4,d\n5,e\n5,f\n5,g\n8,h\n", True, "may be ranks", "a"),
        ("1,a\n5,b\n12,c\n40,d\n77,e\n800,f\n", True, "may be ranks", "a"),
        ("word,cumulative count\na,90\nb,99\n", True, "called 'cumulative count'", "a"),
        ("en\tcat\t9\nen\tdog\t4\n", False, "column 2 has more that differ", "en"),
        ("lemma,form\ngo,goes\ngo,went\n", False, "column 2 has more that differ", "go"),
        ("cat: 9\ndog: 4\n", True, "with their last character", "cat:"),
        ("cat|9\ndog|4\n", False, "its number may be a count", "cat|9"),
        ("route 66 west\narea 51 north\n", False, "its number may be a count", "route 66 west"),
    ],
)
def test_a_column_that_may_be_something_else_is_told(content, with_weights, message, first, file):
    with pytest.warns(UserWarning, match=message):
        assert Lexicon.from_file(file(content), ASCII, weights=with_weights).words[0] == first


@pytest.mark.parametrize("content", ['[\n "a",\n "b"\n]', '{\n  "a": 5\n}'])
def test_indented_json_is_no_list_of_words(content, file):
    with pytest.raises(ValueError, match="not a list of words"):
        Lexicon.from_file(file(content), ASCII)


def test_a_count_of_zero_is_half_the_smallest(file):
    lexicon = Lexicon.from_file(file("a\t4\nb\t0\n"), LETTERS, weights=True)
    assert weights(lexicon) == pytest.approx({"a": math.log(2 / 3), "b": math.log(1 / 3)})


def test_lexiconp_gives_each_pronunciation_its_probability(file):
    path = file("a 0.5 AH0\na 0.25 EY\na 1 AH1\nan 0.5 0.1 1.2 0.9 AH N\n")
    lexicon = Lexicon.from_file(path, PHONES, weights=True)
    assert spellings(lexicon) == {"a": ["AH", "EY"], "an": ["AH N"]}
    assert word_table_of(lexicon).readings.weights.exp().tolist() == pytest.approx([1, 0.25, 0.5])
    assert not word_table_of(Lexicon.from_file(path, PHONES)).readings.weights.any()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("New York\nSan Jose\nvitamin C\n", ["New York", "San Jose", "vitamin C"]),
        ("#tag\n#\n-\n;;;\n", ["#tag", "#", "-", ";;;"]),
        ("Smith, John\nDoe, Jane\n", ["Smith, John", "Doe, Jane"]),
        ("01234\n99\n", ["01234", "99"]),
        ("100\nkm/h\nand/or\n", ["100", "km/h", "and/or"]),
        ("01234\t5\n99\t7\n", ["01234", "99"]),
        ('"\t5\n"a\t3\nword\t2\ntotal\t1\n', ['"', '"a', "word", "total"]),
        ("word\t5\ncount\t7\n", ["word", "count"]),
        ("10 1 0\n25 2 5\n", ["10", "25"]),
        ("C# C # |\n# # |\n", ["C#", "#"]),
        ("word\tspelling\nNew York\tN Y\n", ["New York"]),
    ],
)
def test_words_that_look_like_syntax_are_words(content, words, file):
    assert list(Lexicon.from_file(file(content), ASCII).words) == words


def test_cmudict_keeps_words_that_start_with_its_comment_marks(file):
    path = file(";;; a\n# b\n#TEN  T EY1 N\n;DOT  D OW1 T\n(TEN  T EY1 N\n")
    assert Lexicon.from_file(path, PHONES).words == ("#TEN", ";DOT", "(TEN")


def test_stress_is_kept_where_the_alphabet_has_it(file):
    lexicon = Lexicon.from_file(file("a AH0\na(2) AH1\n"), Alphabet(["-", "AH0", "AH1"]))
    assert spellings(lexicon) == {"a": ["AH0", "AH1"]}


@pytest.mark.parametrize("alphabet", [Alphabet("-ab"), Alphabet("-ab| ", separator=" ")])
def test_the_closing_bar_is_dropped_whatever_the_separator(alphabet, file):
    assert spellings(Lexicon.from_file(file("ab a b |\n"), alphabet)) == {"ab": ["a b"]}


def test_word_on_the_first_line_is_a_header_only_in_a_table(file):
    assert Lexicon.from_file(file('Word\n"a"\n', "list.CSV"), LETTERS).words == ("a",)
    path = file("word\na\n")
    with pytest.warns(UserWarning, match="may be a header"):
        assert Lexicon.from_file(path, LETTERS).words == ("word", "a")
    assert Lexicon.from_file(path, LETTERS, format="words").words == ("word", "a")
    assert Lexicon.from_file(path, LETTERS, format="counts").words == ("a",)


def test_numbers_that_the_alphabet_can_spell_are_ambiguous(file):
    path = file("Route 66\nArea 51\n")
    with pytest.raises(ValueError, match="count or part of the entry"):
        Lexicon.from_file(path, ASCII)
    assert Lexicon.from_file(path, ASCII, format="words").words == ("Route 66", "Area 51")
    assert Lexicon.from_file(path, ASCII, weights=True).words == ("Route", "Area")


@pytest.mark.parametrize(
    ("words", "encoding"),
    [
        ("été élève où", "mac-roman"),
        ("été élève où", "cp850"),
        ("cœur œuf été", "iso8859-15"),
        ("żółć gęś mąka", "cp1250"),
        ("żółć gęś mąka", "iso8859-2"),
        *[
            ("привет это она абвгдежзийклмнопрстуфхцчшщъыьэюя", e)
            for e in ("cp1251", "koi8-r", "cp866")
        ],
        ("λόγος και", "cp1253"),
        ("中文 词典", "gbk"),
        ("日本 ことば", "cp932"),
    ],
)
def test_the_alphabet_tells_the_code_page(words, encoding, file):
    alphabet = Alphabet(["-", *sorted(set(words))])
    path = file(words.replace(" ", "\n").encode(encoding))
    assert list(Lexicon.from_file(path, alphabet).words) == words.split()


def test_a_code_page_that_the_alphabet_cannot_tell_is_reported(file):
    path = file("père\n".encode("cp1252"))
    alphabet = Alphabet("-preèč")
    with pytest.raises(ValueError, match="cp1252 gives 'père' and cp1250 gives 'pčre'"):
        Lexicon.from_file(path, alphabet)
    assert Lexicon.from_file(path, alphabet, encoding="cp1250").words == ("pčre",)
    with pytest.warns(UserWarning, match="read as cp1252, which gives 'né N EY'"):
        Lexicon.from_file(file("né N EY\n".encode("cp1252")), PHONES)


def test_a_few_lines_that_fit_by_chance_do_not_choose_the_code_page(file):
    path = file("a\nb\nc\npiñata\ncafé\nfiancé\n".encode("cp1252"))
    with pytest.warns(UserWarning):
        lexicon = Lexicon.from_file(path, Alphabet("-ń" + string.ascii_lowercase))
    assert [entry.word for entry in lexicon.skipped] == ["piñata", "café", "fiancé"]


@pytest.mark.parametrize(
    "content", ["a\n\n\nñ\nb\n", "word,count\na,1\n\nñ,1\n", "a a\n\nb b\nñ ñ\n"]
)
def test_skipped_words_have_their_line_in_the_file(content, file, monkeypatch):
    monkeypatch.setattr(text, "_BLOCK", 2)
    with pytest.warns(UserWarning, match="line 4") as caught:
        assert Lexicon.from_file(file(content), LETTERS).skipped == (("ñ", 4, "ñ"),)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("\n\n", {}, "0 words"),
        ("word,count\n", {}, "0 words"),
        ("a\n" + "b" * 10**6, {}, r"line 2\) has 1,000,000 characters"),
        ("a\n", {"format": "xml"}, "format must be one of"),
        ("a\n", {"encoding": "klingon"}, "no text encoding"),
        ("a\n", {"weights": True}, "needs counts or probabilities"),
        ("né\n".encode() + b"b\xe9\n", {}, "line 2 is not UTF-8.*other text in the file is"),
        ("a\nb\n".encode("utf-16")[:-1], {}, "line 2 is not utf-16"),
        (b"a\n\0\0\0", {}, "line 2 has a NUL"),
        (b"PK\x03\x04", {}, "spreadsheet"),
        (gzip.compress(b"a\nb\n", mtime=0)[:-5], {}, "gzip data is truncated"),
        ("```\na\n```\n", {}, "not a list of words"),
        ("a a |\nb b |\nc\n", {}, "line 3 has the word 'c' but no spelling"),
        ("ab 1.0 a b\nb 1.5 b\n", {}, "line 2 has '1.5'"),
        ("hello HH AH L OW\nit IH T\n", {}, "other tokens"),
        ("a,1\nb,many\nc,3\n", {}, "line 2 has 'many'"),
        ("a,about 5\nb,1\nc,3\n", {}, "line 1 has 'about 5'"),
        ("word,count\na,1,200\n", {}, "line 2 has more than the table's 2 cells"),
        ("a,1\n,2\nb,3\n", {}, "line 2 has no word"),
        ("a,n/a\nb,1\nc,3\n", {"weights": True}, "line 1 has the count 'n/a'"),
        ("a,-1.5\nb,-2\n", {"weights": True}, "line 1 .* as a mapping"),
        ("a;1.200\nb;30\n", {"weights": True}, "thousands or decimals"),
        ("7,a,50\n4,b,30\n", {"weights": True}, "but there are 2.*header row"),
        ("rank,word\n1,a\n5,b\n", {"weights": True}, "column 1 holds ranks"),
        (",word\n" + NUMBERED, {"weights": True}, "column 1 holds ranks or row numbers"),
        ("word\tword_id\na\t70\nb\t5\n", {"weights": True}, "column 2 holds ranks"),
        (NUMBERED.replace(",", " x"), {"weights": True}, "ranks or row numbers"),
        ("".join(f"{'a' * n},{n * 7 % 101}\n" for n in range(1, 101)), {"weights": True}, "ranks"),
        ("2\na/S\nb/S\n", {"weights": True}, "the format is 'hunspell'"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_errors_name_the_file_and_the_cause(content, options, message, file):
    with pytest.raises(ValueError, match=f"file.txt: .*{message}"):
        Lexicon.from_file(file(content), LETTERS, **options)


def test_a_compiled_file_is_sent_to_load(tmp_path):
    Lexicon(["a"], LETTERS).save(tmp_path / "file")
    with pytest.raises(ValueError, match="`load`"):
        Lexicon.from_file(tmp_path / "file", LETTERS)


def test_the_size_limit_applies_after_unzipping(file, monkeypatch):
    monkeypatch.setattr(text, "MAX_BYTES", 1000)
    with pytest.raises(ValueError, match="limit of 1,000 bytes"):
        Lexicon.from_file(file(gzip.compress(b"a\n" * 501)), LETTERS)


def test_english_just_works_with_wav2vec2(shared_data):
    alphabet = Alphabet.from_file(shared_data / "speech_lines" / "alphabet.json")
    path = shared_data / "words" / "english.txt"
    with pytest.warns(UserWarning, match="cannot spell 256") as caught:
        lexicon = Lexicon.from_file(path, alphabet)
    words = path.read_text("utf-8").upper().split()
    assert (list(lexicon), len(caught)) == ([w for w in dict.fromkeys(words) if w.isascii()], 1)


def test_french_has_the_known_number_of_nodes(shared_data):
    path = shared_data / "words" / "french.txt"
    lexicon = Lexicon.from_file(path, Alphabet(["", *sorted(set(path.read_text("utf-8")))]))
    assert (len(lexicon), lexicon.num_nodes, lexicon.num_arcs) == (346_205, 50_884, 122_265)


@pytest.mark.parametrize(
    ("head", "flags", "entries"),
    [
        ("", "! n o", "S S! nS o"),
        ("FLAG UTF-8\n", "§ ñ ø", "¤ ¤§ ñ¤ ø"),
        ("FLAG long\n", "ab cd ef", "xabx xxab cdxx ef"),
        ("FLAG num\n", "1 20 300", "11,200 5,1 20,7 300"),
        ("AF 4\nAF S # 1\nAF S!\nAF nS\nAF o\n", "! n o", "1 2 3 4"),
        ("FLAG long\nAF 4\nAF xabx\nAF ab\nAF cd\nAF xxef\n", "ab cd ef", "1 2 3 4"),
    ],
)
@pytest.mark.parametrize("needs_affix", ["NEEDAFFIX", "PSEUDOROOT"])
def test_hunspell_entries_that_are_no_words_are_left_out(file, head, flags, entries, needs_affix):
    forbidden, bare, joined = flags.split()
    settings = f"FORBIDDENWORD {forbidden}\r\n{needs_affix}\t{bare}\nONLYINCOMPOUND {joined} # x\n"
    file(f"SET UTF-8\n{head}{settings}", "en.aff")
    text = "7\nfine/{0}\nwrong/{1} po:noun\nstem/{2}\npart/{3}\nboth/{2}\nboth\nwrong\n"
    path = file(text.format(*entries.split()), "en.dic")
    assert sorted(Lexicon.from_file(path, LETTERS, format="hunspell").words) == ["both", "fine"]


@pytest.mark.parametrize(
    "table", ["0,1\nab,3\nc,1\n", "0\t1\n3\tab\n1\tc\n", "0 1\nab 3\nc 1\n", "0,1,\nab,3,\nc,1,\n"]
)
def test_the_numbers_that_pandas_puts_over_columns_are_no_word(file, table):
    lexicon = Lexicon.from_file(file(table), ASCII, format="counts", weights=True)
    assert weights(lexicon) == pytest.approx({"ab": math.log(0.75), "c": math.log(0.25)})


def test_a_zero_heads_a_table_of_one_column(file):
    assert Lexicon.from_file(file("0\nab\nc\n", "words.csv"), ASCII).words == ("ab", "c")


def test_a_zero_among_other_numerals_is_a_word_with_a_warning(file):
    with pytest.warns(UserWarning, match="pandas's header"):
        lexicon = Lexicon.from_file(file("0,1\n7,4\nab,3\nc,2\n", "words.csv"), ASCII)
    assert sorted(lexicon.words) == ["0", "7", "ab", "c"]
