"""What a decoder accepts, and how it refuses the rest."""

import math
import string

import numpy as np
import pytest
import torch
from samples.utterances import LETTERS, WORDS, assert_same, best, noise, said, small_decoder

from flcva_torch import HMM, Alphabet, Lexicon, LexiconDecoder

DTYPES = [torch.float32, torch.float16, torch.bfloat16, torch.float64]
LENGTHS = [9, 0, 4, 7]

dtypes = pytest.mark.parametrize("dtype", DTYPES, ids=str)
searches = pytest.mark.parametrize("search", ["auto", "sweep"])
calls = pytest.mark.parametrize("call", ["forward", "decode", "log_posteriors"])


def word_decoder(**options):
    return small_decoder(mode="word", nbest=3, **options)


def assert_all_calls_agree(decoder, log_probs, plain, lengths=LENGTHS):
    expected = word_decoder()
    assert_same(decoder(log_probs, lengths), expected(plain, LENGTHS))
    assert decoder.decode(log_probs, lengths) == expected.decode(plain, LENGTHS)
    posteriors = decoder.log_posteriors(log_probs, lengths)
    assert torch.equal(posteriors, expected.log_posteriors(plain, LENGTHS))


@dtypes
@searches
def test_every_dtype_gives_the_result_of_its_values(dtype, search):
    log_probs = noise(4, 9, 5).bfloat16().to(dtype)
    assert_all_calls_agree(word_decoder(search=search), log_probs, log_probs.float())


@pytest.mark.parametrize("dtype", [torch.float16, torch.bfloat16], ids=str)
@pytest.mark.parametrize("step", [1, 2], ids=["contiguous", "strided"])
def test_every_16_bit_pattern_is_read_exactly(dtype, step, instruction_set):
    values = torch.arange(-(2**15), 2**15).short().view(dtype)
    valid = values < math.inf
    log_probs = torch.full((len(values), 1, 19 * step), -math.inf, dtype=dtype)[..., ::step]
    log_probs[range(len(values)), 0, 1 + torch.arange(len(values)) % 18] = values
    letters = string.ascii_lowercase[:18]
    decoder = LexiconDecoder(Lexicon(list(letters), Alphabet("_" + letters)))
    assert torch.equal(decoder(log_probs, valid.long()).scores[valid, 0], values[valid].float())
    for item in (~valid).nonzero()[::16, 0].tolist():
        with pytest.raises(ValueError, match=r"NaN|\+inf"):
            decoder(log_probs[item : item + 1])


def test_float64_keeps_differences_that_float32_would_lose():
    log_probs = said(LETTERS, "ab", margin=0.5).double() - 1e9
    assert word_decoder().decode(log_probs)[0][0].text == "ab"


@pytest.mark.parametrize("bits", [8, 16, 32, 64])
@pytest.mark.parametrize("kind", ["int", "uint"])
def test_integer_logits_give_the_result_of_their_values(kind, bits):
    plain = (noise(4, 9, 5) + (50 if kind == "uint" else 0)).round()
    array = plain.numpy().astype(f"{kind}{bits}")
    for logits in (array, torch.from_numpy(array)):
        assert_all_calls_agree(word_decoder(), logits, plain)
        assert small_decoder().align(logits, ["ab"] * 4) == small_decoder().align(plain, ["ab"] * 4)
        stream = small_decoder().stream()
        stream.push(logits[0, :4]), stream.push(logits[0, 4:])
        assert stream.finish() == small_decoder().decode(plain)[0]


def test_large_integers_keep_their_differences():
    logits = said(LETTERS, "ab", margin=1).int() + 2**30
    assert word_decoder().decode(logits)[0][0].text == "ab"


@pytest.mark.filterwarnings("ignore:.*quantiz")
def test_a_quantised_tensor_is_read_with_its_scale():
    quantised = torch.quantize_per_tensor(noise(4, 9, 5), 0.25, 100, torch.qint8)
    assert_all_calls_agree(word_decoder(), quantised, quantised.dequantize())


def test_nemos_list_of_pieces_is_named_as_a_cause():
    decoder = LexiconDecoder(Alphabet(["_", "a", "##b"]))
    with pytest.raises(ValueError, match=r"NeMo's vocab\.txt leaves out both"):
        decoder(noise(1, 2, 5))


LAYOUTS = {
    "classes first": lambda x: x.permute(2, 0, 1).contiguous().permute(1, 2, 0),
    "every other": lambda x: torch.stack([x, x + math.nan], -1)[..., 0],
    "offset": lambda x: torch.nn.functional.pad(x, (1, 2, 3, 4, 5, 6), value=math.nan)[
        5:-6, 3:-4, 1:-2
    ],
    "lazily negated": lambda x: torch._neg_view(-x),
}


@dtypes
@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_strides_will_do(dtype, layout):
    log_probs = noise(4, 9, 5).bfloat16().to(dtype)
    assert_all_calls_agree(word_decoder(), LAYOUTS[layout](log_probs), log_probs.float())


def test_expanded_items_are_read_as_copies():
    log_probs = noise(1, 9, 5).expand(4, 9, 5)
    assert_all_calls_agree(word_decoder(), log_probs, log_probs.contiguous())


def test_time_major_input():
    log_probs = noise(9, 4, 5)
    assert_all_calls_agree(word_decoder(batch_first=False), log_probs, log_probs.transpose(0, 1))


def test_numpy_input_may_be_reversed_read_only_or_big_endian():
    log_probs = noise(4, 9, 5)
    array = log_probs.flip(1).numpy().astype(">f4")[:, ::-1]
    array.flags.writeable = False
    assert_all_calls_agree(word_decoder(), array, log_probs, np.array(LENGTHS[::-1])[::-1])


@pytest.mark.parametrize(
    "lengths",
    [
        tuple(LENGTHS),
        np.array(LENGTHS, np.uint16),
        torch.tensor(LENGTHS, dtype=torch.int32),
        torch.tensor(LENGTHS).repeat_interleave(2)[::2],
        list(torch.tensor(LENGTHS)),
    ],
)
def test_lengths_may_be_any_whole_numbers(lengths):
    assert_all_calls_agree(word_decoder(), noise(4, 9, 5), noise(4, 9, 5), lengths)


def test_results_never_require_grad():
    log_probs = noise(4, 9, 5).requires_grad_() * 1
    assert_all_calls_agree(word_decoder(), log_probs, log_probs.detach())
    assert not word_decoder()(log_probs).scores.requires_grad
    assert not word_decoder().log_posteriors(log_probs).requires_grad


@dtypes
@searches
def test_padding_is_never_read(dtype, search):
    log_probs = noise(4, 9, 5).bfloat16().to(dtype)
    padding = torch.arange(9)[None, :, None] >= torch.tensor(LENGTHS)[:, None, None]
    padded = log_probs.masked_fill(padding, math.nan)
    assert_all_calls_agree(word_decoder(search=search), padded, log_probs.float())


def test_logits_rank_as_log_probabilities_do():
    log_probs, shifts = noise(4, 9, 5), 10 * noise(4, 9, 2, seed=1)[..., :1] + 20
    result, expected = word_decoder()(log_probs + shifts), word_decoder()(log_probs)
    assert torch.equal(result.word_ids, expected.word_ids)
    torch.testing.assert_close(result.scores, expected.scores + shifts.sum(1), atol=1e-3, rtol=0)


@searches
def test_exactly_the_words_that_fit_come_back(search):
    decoder = small_decoder(mode="word", nbest=5, search=search)
    log_probs = said(LETTERS, "ab")
    assert [h.text for h in decoder.decode(log_probs)[0]] == ["ab", "a", "ba"]
    log_probs[0, 0, LETTERS.tokens.index("b")] = -math.inf
    result = decoder(log_probs)
    assert result.word_ids.tolist() == [[[1], [0], [-1], [-1], [-1]]]
    assert result.scores.tolist() == [[0, -12, -math.inf, -math.inf, -math.inf]]


@searches
@pytest.mark.parametrize("mode", ["word", "sequence"])
def test_nothing_fits_a_frame_that_is_all_impossible(search, mode):
    log_probs = noise(2, 4, 5)
    log_probs[0, 2] = -math.inf
    decoder = small_decoder(mode=mode, search=search)
    assert [len(hypotheses) for hypotheses in decoder.decode(log_probs)] == [0, 1]
    assert decoder(log_probs).exact.all()


@searches
@pytest.mark.parametrize("lengths", [None, [], torch.zeros(0, dtype=torch.long)])
def test_an_empty_batch_gives_empty_results(search, lengths):
    decoder, log_probs = word_decoder(search=search), torch.zeros(0, 9, 5)
    result = decoder(log_probs, lengths)
    assert (result.scores.shape, result.word_ids.shape) == ((0, 3), (0, 3, 1))
    assert decoder.decode(log_probs, lengths) == []
    assert decoder.decode(log_probs, lengths, candidates=[]) == []
    assert decoder.log_posteriors(log_probs, lengths).shape == (0, len(WORDS))
    assert decoder.log_posteriors(log_probs, lengths, result.word_ids).shape == (0, 3, 1)


@searches
@pytest.mark.parametrize(("frames", "lengths"), [(0, None), (3, [0])])
def test_no_frames_are_no_word_but_the_empty_sequence(search, frames, lengths):
    log_probs = noise(1, frames, 5)
    assert word_decoder(search=search).decode(log_probs, lengths) == [[]]
    assert word_decoder().log_posteriors(log_probs, lengths).isneginf().all()
    [[empty]] = small_decoder(nbest=2, search=search).decode(log_probs, lengths)
    assert (empty.text, empty.score, empty.words, empty.tokens) == ("", 0, [], [])


@pytest.mark.parametrize("blank", range(5))
def test_the_blank_may_be_in_any_column(blank):
    tokens = list("|abc")
    tokens.insert(blank, "_")
    alphabet = Alphabet(tokens, blank=blank - 5, separator="|")
    decoder = LexiconDecoder(Lexicon(WORDS, alphabet), mode="word", nbest=3)
    log_probs = noise(4, 9, 5)
    assert_all_calls_agree(decoder, log_probs[..., list(map("_|abc".index, tokens))], log_probs)


@dtypes
@searches
@pytest.mark.parametrize("classes", [15, 16, 17, 33, 6625, 70_001])
def test_wide_alphabets(classes, dtype, search):
    alphabet = Alphabet([f"t{column}" for column in range(classes)], blank=classes // 2)
    columns = [classes // 2, 0, 3, classes - 2, classes - 1]
    spellings = {word: [[columns["_|abc".index(c)] for c in word]] for word in WORDS}
    decoder = LexiconDecoder(Lexicon(spellings, alphabet), nbest=3, search=search)
    narrow = LexiconDecoder(Lexicon(WORDS, Alphabet("_|abc")), nbest=3)
    log_probs = (4 * noise(3, 6, classes)).round().div(4).to(dtype)
    assert_same(decoder(log_probs), narrow(log_probs[..., columns]))


def test_results_return_to_the_device_of_the_input():
    backend = pytest.importorskip("torch._lazy.ts_backend")
    device = "cuda" if torch.cuda.is_available() else "lazy"
    if device == "lazy":  # The one other device that every build of torch has.
        backend.init()
    decoder, log_probs = word_decoder().to(device), noise(4, 9, 5)
    given = log_probs.to(device), torch.tensor(LENGTHS).to(device)
    result, expected = decoder(*given), decoder(log_probs, LENGTHS)
    posteriors = decoder.log_posteriors(*given, result.word_ids)
    assert {t.device.type for t in (*vars(result).values(), posteriors)} == {device}
    assert torch.equal(result.word_ids.cpu(), expected.word_ids)
    assert decoder.decode(*given) == decoder.decode(log_probs, LENGTHS)
    stream = decoder.stream()
    stream.push(given[0][0])
    assert stream.finish() == decoder.decode(log_probs)[0]


def test_the_default_device_and_dtype_change_nothing():
    log_probs = noise(4, 9, 5)
    expected = word_decoder().decode(log_probs, LENGTHS, hotwords=["cc", "ab"])
    torch.set_default_dtype(torch.float64)
    try:
        with torch.device("meta"):
            assert word_decoder().decode(log_probs, LENGTHS, hotwords=["cc", "ab"]) == expected
            assert word_decoder().log_posteriors(log_probs, LENGTHS, [0]).is_cpu
    finally:
        torch.set_default_dtype(torch.float32)


@calls
@pytest.mark.parametrize(
    ("shape", "lengths", "message"),
    [
        ((2, 9, 6), None, "has 6 classes but the alphabet has 5. Is the blank missing"),
        ((2, 9, 7), None, "Are the blank and the space missing.*add_blank='first' and add_space"),
        ((2, 9, 4), None, r"that the network lacks.*</s>.*ends with \['b', 'c'\]"),
        ((2, 9, 3), None, "that the network lacks"),
        ((2, 8, 9), None, "format='fairseq'"),
        ((2, 9, 20), None, r"has 20 classes but the alphabet has 5\.$"),
        ((2, 5, 9), None, r"\(2, 5, 9\). Are the classes in the last"),
        ((9, 5), None, r"3-dimensional.*\(9, 5\).*unsqueeze\(0\)"),
        ((1, 2, 9, 5), None, r"3-dimensional.*\(1, 2, 9, 5\)"),
        ((2, 9, 5), [9, 10], r"lengths\[1\] is 10 but log_probs has 9 frames"),
        ((2, 9, 5), [-1, 9], r"lengths\[0\] is -1"),
        ((2, 9, 5), [2**32 + 1, 9], r"lengths\[0\] is 4294967297"),
        ((2, 9, 5), [9], r"shape \(1,\) but log_probs has 2 items"),
        ((2, 9, 5), [], r"shape \(0,\) but log_probs has 2 items"),
        ((2, 9, 5), 9, r"shape \(\) but log_probs has 2 items"),
        ((9, 2, 5), [9, 9], "Is batch_first set right"),
        ((2, 9, 5), [1.0, 0.5], "whole numbers of frames, not torch.float32"),
        ((2, 9, 5), [True, True], "whole numbers of frames, not torch.bool"),
    ],
)
def test_wrong_shapes_and_lengths_are_named(call, shape, lengths, message):
    with pytest.raises(ValueError, match=message):
        getattr(word_decoder(), call)(noise(*shape), lengths)


@calls
def test_wrong_types_are_named(call):
    function = getattr(word_decoder(), call)
    with pytest.raises(ValueError, match=r"or integer, not torch\.bool"):
        function(torch.zeros(1, 2, 5, dtype=torch.bool))
    with pytest.raises(TypeError, match="must be a tensor, not a list"):
        function([noise(2, 5)])
    with pytest.raises(TypeError, match="lengths must be a tensor or a list of whole numbers"):
        function(noise(1, 2, 5), [None])


@calls
@dtypes
@searches
@pytest.mark.parametrize(("value", "name"), [(math.nan, "NaN"), (math.inf, r"\+inf")])
def test_nan_and_infinity_are_located(call, dtype, search, value, name, threads):
    alphabet = Alphabet([*"_|abc", *(f"unused{i}" for i in range(95))])
    decoder = LexiconDecoder(Lexicon(WORDS, alphabet), search=search)
    log_probs = noise(20, 9, 100).to(dtype)
    log_probs[17, 0] = -math.inf  # The search is over before it gets there.
    log_probs[17, 8, 71] = value
    with pytest.raises(ValueError, match=f"{name} at item 17, frame 8, class 71"):
        getattr(decoder, call)(log_probs)


@calls
@dtypes
def test_probabilities_are_recognised(call, dtype):
    probabilities = noise(2, 9, 5).exp().to(dtype)
    probabilities[1, 4:] = 0
    with pytest.raises(ValueError, match="holds probabilities: all 13 frames"):
        getattr(word_decoder(), call)(probabilities, [9, 4])


def test_positive_logits_are_not_taken_for_probabilities():
    assert word_decoder().decode(said(LETTERS, "cab") + 12)[0][0].text == "cab"


def test_an_hmm_counts_its_states_as_classes():
    lexicon = Lexicon(["ab"], Alphabet("ab", blank=None))
    with pytest.raises(ValueError, match="has 2 classes but the HMM reads 6: 2 tokens of 3 states"):
        LexiconDecoder(lexicon, topology=HMM(3))(noise(1, 9, 2))
    decoder = LexiconDecoder(lexicon, topology=HMM(columns=[3, 1]))
    with pytest.raises(ValueError, match="has 3 classes but the HMM's columns need 4"):
        decoder(noise(1, 9, 3))
    log_probs = noise(1, 2, 7)
    expected = float(log_probs[0, 0, 3] + log_probs[0, 1, 1]) + math.log(0.5)
    assert decoder(log_probs).scores.item() == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"nbest": 0}, ValueError, "nbest must be from 1 to 100,000, not 0"),
        ({"nbest": 10**12}, ValueError, "not 1,000,000,000,000"),
        ({"nbest": 2.0}, TypeError, "nbest must be a whole number"),
        ({"mode": "line"}, ValueError, "mode must be 'word' or 'sequence'"),
        ({"search": "beam"}, ValueError, "search must be 'auto' or 'sweep'"),
        ({"batch_first": "no"}, ValueError, "batch_first must be True or False"),
        ({"word_score": math.nan}, ValueError, "word_score must be from"),
        ({"word_score": "1"}, TypeError, "word_score must be a number"),
        ({"unknown_word_penalty": -1}, ValueError, "unknown_word_penalty must be from 0"),
        ({"beam": 5, "search": "sweep"}, ValueError, "cannot have a beam"),
        ({"lm": "model.arpa"}, TypeError, "lm must be a flcva_torch.NGram, not a path"),
        ({"topology": HMM()}, ValueError, "blank=None"),
        ({"free_tokens": ".,"}, ValueError, "has none of the free_tokens"),
        ({"free_tokens": 3}, TypeError, "free_tokens must be a string or strings"),
    ],
)
def test_bad_options_are_named(options, error, message):
    with pytest.raises(error, match=message):
        small_decoder(**options)
    with pytest.raises(error, match=message):
        small_decoder().replace(**options)


def test_a_decoder_needs_words_and_a_way_to_align_them():
    with pytest.raises(ValueError, match="the lexicon is empty: it has 0 words"):
        LexiconDecoder(Lexicon([], LETTERS))
    with pytest.raises(TypeError, match=r"must be a flcva_torch\.Lexicon, not a list"):
        LexiconDecoder(WORDS)
    with pytest.raises(ValueError, match="CTC needs a blank"):
        LexiconDecoder(Lexicon(WORDS, Alphabet("abc", blank=None)))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"states": 0}, "states must be from 1 to 256, not 0"),
        ({"stay": math.nan}, "stay must hold log scores, but has nan"),
        ({"stay": -math.inf, "advance": -math.inf}, "no path is possible"),
        ({"states": 2, "advance": [0, 0, 0]}, r"advance has shape \(3,\).* 3 tokens of 2 states"),
        ({"states": 2, "columns": [0, 1]}, r"columns has shape \(2,\)"),
        ({"columns": [0, 1, -1]}, "columns must be whole numbers from 0"),
    ],
)
def test_bad_hmms_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        LexiconDecoder(Lexicon(WORDS, Alphabet("abc", blank=None)), topology=HMM(**arguments))


def test_hmm_transitions_may_be_a_number_a_row_or_a_parameter():
    lexicon, log_probs = Lexicon(WORDS, Alphabet("abc", blank=None)), noise(3, 9, 6)
    table = torch.nn.Parameter(torch.full((3, 2), -0.25))
    results = [
        LexiconDecoder(lexicon, topology=HMM(2, stay=stay))(log_probs)
        for stay in (-0.25, [-0.25, -0.25], table, table.flatten().bfloat16())
    ]
    for result in results[1:]:
        assert_same(result, results[0])


def test_double_letter_needs_a_blank():
    assert best(word_decoder(), "b_b").text == "bb"
    assert "bb" not in [h.text for h in word_decoder().decode(said(LETTERS, "bb"))[0]]


def test_probabilities_as_transitions_are_reported():
    with pytest.warns(UserWarning, match="look like probabilities"):
        HMM(3, stay=0.6, advance=0.4)
