"""A grammar reads as its sentences do when they are written out."""

import itertools
import pickle
import random
import re

import pytest
import torch
from references.cases import random_emissions
from references.ngram_models import random_model, read
from references.searches import assert_are_the_best, ctc_viterbi
from samples.utterances import said

from flcva_torch import Alphabet, Grammar, Lexicon, LexiconDecoder

pytestmark = pytest.mark.filterwarnings("ignore:the language model knows only")

SMALL = Alphabet("_|abc", separator="|")
WORDS = ["a", "b", "c", "ab", "ba"]
LONGEST = 4  # No more words fit in the frames.
LETTERS = Alphabet("_ abcdefghijklmnopqrstuvwxyz0123456789", separator=" ")
COMMANDS = Grammar(
    "[please] (call | text) {contact} [at {place}]",
    contact=["Ann Lee", "Bob"],
    place=["home", "work"],
)


def best_of(pairs):
    best = {}
    for words, weight in pairs:
        if len(words) <= LONGEST and weight > best.get(words, -1e9):
            best[words] = weight
    return best


def joined(first, second):
    return best_of((a + b, x + y) for a, x in first.items() for b, y in second.items())


def random_part(rng, slots, depth):
    """A piece of a rule, and the weight of each of its sentences."""
    kind = rng.choice(["word", "slot"] + ["row", "choice", "optional", "repeat"] * (depth > 0))
    if kind == "word":
        word = rng.choice(WORDS)
        return word, {(word,): 0}
    if kind == "slot":
        name = rng.choice(list(slots))
        return f"{{{name}}}", best_of((tuple(e.split()), w) for e, w in slots[name].items())
    (rule, own), (other, others) = (random_part(rng, slots, depth - 1) for _ in range(2))
    if kind == "row":
        return f"{rule} {other}", joined(own, others)
    if kind == "choice":
        return f"({rule} | {other})", best_of([*own.items(), *others.items()])
    if kind == "optional":
        return f"[{rule}]", best_of([*own.items(), ((), 0)])
    repeats = own
    for _ in range(LONGEST):
        repeats = best_of([*own.items(), *joined(repeats, own).items()])
    return f"({rule})+", repeats


def random_grammar(rng):
    def entry():
        return " ".join(rng.choices(WORDS, k=rng.randint(1, 2)))

    slots = {name: {entry(): rng.choice([0, -1, -2.5]) for _ in range(3)} for name in "xy"}
    parts = dict(random_part(rng, slots, 3) for _ in range(rng.randint(1, 2)))
    rules = {rule: rng.choice([0, -0.5, 1]) for rule in parts}
    pairs = ((s, w + rules[rule]) for rule, own in parts.items() for s, w in own.items())
    return Grammar(rules, **slots), best_of(pairs)


def all_heard(frames):
    """By sentence, over every string of tokens that fits."""
    best = {}
    for size in range(len(frames) + 1):
        for text in map("".join, itertools.product("|abc", repeat=size)):
            words = tuple(text.replace("|", " ").split())
            if set(words) <= set(WORDS):
                score = ctc_viterbi(frames, list(map(SMALL.tokens.index, text)), 0)
                best[words] = max(score, best.get(words, score))
    return best


@pytest.mark.parametrize("with_model", [False, True])
def test_the_n_best_are_those_of_the_sentences(with_model, runs, tmp_path):
    for seed in range(runs(40)):
        rng = random.Random(seed)
        grammar, sentences = random_grammar(rng)
        options = {"nbest": rng.choice([1, 1, 4]), "word_score": rng.choice([0, -1, 2])}
        model = random_model(seed, rng.randint(1, 3), [*WORDS[:4], "<unk>"])
        if with_model:
            options |= {"lm": read(tmp_path, model.arpa()), "lm_weight": 0.5, "budget": 1e6}
        decoder = LexiconDecoder(Lexicon(["a", "cab"], SMALL), **options)
        frames = random_emissions(rng, 6, len(SMALL))
        scores = {
            " ".join(words): score
            + sentences[words]
            + len(words) * decoder.word_score
            + with_model * 0.5 * model.score(words)
            for words, score in all_heard(frames.tolist()).items()
            if words in sentences and score > -1e9
        }
        [found] = decoder.decode(frames[None], candidates=grammar)
        assert all(each.exact for each in found)
        assert_are_the_best([(each.text, each.score) for each in found], scores, decoder.nbest)

        stream = decoder.stream(candidates=grammar)
        for chunk in frames.split(2):
            stream.push(chunk)
            stream.partial()
        assert [(h.text, h.score) for h in stream.finish()] == [(h.text, h.score) for h in found]


def test_as_hotwords_each_stretch_that_it_accepts_gains_the_bonus(runs):
    def gain(words, sentences, bonus):
        ways = [gain(words[1:], sentences, bonus)] if words else [0]
        for size in range(1, len(words) + 1):
            if words[:size] in sentences:
                ways.append(sentences[words[:size]] + bonus + gain(words[size:], sentences, bonus))
        return max(ways)

    for seed in range(runs(40)):
        rng = random.Random(seed)
        grammar, sentences = random_grammar(rng)
        options = {"nbest": rng.choice([1, 1, 4]), "hotword_bonus": rng.choice([0.5, 3])}
        decoder = LexiconDecoder(Lexicon(WORDS, SMALL), **options)
        frames = random_emissions(rng, 6, len(SMALL))
        scores = {
            " ".join(words): score + gain(words, sentences, decoder.hotword_bonus)
            for words, score in all_heard(frames.tolist()).items()
            if score > -1e9
        }
        [found] = decoder.decode(frames[None], hotwords=grammar)
        assert all(each.exact for each in found)
        assert_are_the_best([(each.text, each.score) for each in found], scores, decoder.nbest)


PHONES = {"a": [["a"]], "b": [["b"], ["c", "b"]], "c": [["c"]], "ab": [["a", "c"]], "ba": [["b"]]}


@pytest.mark.parametrize(
    "lexicon",
    [
        Lexicon(WORDS, SMALL),
        Lexicon(WORDS, Alphabet(["<blank>", "▁", "▁a", "▁b", "▁ab", "a", "b", "c"], blank=0)),
        Lexicon(PHONES, Alphabet("_abc")),
    ],
    ids=["letters", "subwords", "phonemes"],
)
def test_long_items_score_what_the_best_sentence_aligns_to(lexicon, runs):
    decoder = LexiconDecoder(lexicon, mode="sequence")
    rule, entries = "[c] {x} (a | ba) {x}", ["ab", "b a", "c"]
    parts = ["", "c"], entries, ["a", "ba"], entries
    texts = [" ".join(" ".join(each).split()) for each in itertools.product(*parts)]
    for seed in range(runs(4)):
        generator = torch.Generator().manual_seed(seed)
        frames = 2 * torch.randn(
            1, 20 + 90 * seed % 400, len(lexicon.alphabet), generator=generator
        )
        [[found]] = decoder.decode(frames, candidates=Grammar(rule, x=entries))
        aligned = decoder.align(frames.expand(len(texts), -1, -1), texts)
        assert found.exact and found.text in texts
        assert found.score == pytest.approx(max(each.score for each in aligned), abs=0.02)


def spoken(text):
    return said(LETTERS, "_".join(text))


@pytest.fixture(scope="module")
def decoder():
    return LexiconDecoder(Lexicon(["call", "now", "ann"], LETTERS))


def slots_of(hypothesis):
    return {name: [word.text for word in words] for name, words in hypothesis.slots.items()}


def test_slots_hold_their_words_as_written_and_with_their_frames(decoder):
    [[best]] = decoder.decode(spoken("call ann lee at work"), candidates=COMMANDS)
    assert [word.text for word in best.words] == ["call", "Ann", "Lee", "at", "work"]
    assert slots_of(best) == {"contact": ["Ann", "Lee"], "place": ["work"]}
    assert best.slots["contact"][0].start == 10
    assert slots_of(pickle.loads(pickle.dumps(best))) == slots_of(best)
    assert decoder.decode(spoken("call"))[0][0].slots == {}


def test_a_slot_may_be_a_pattern_a_lexicon_or_a_grammar(decoder):
    slots = {
        "number": re.compile(r"\d{3}"),
        "who": Lexicon({"Nguyen": [list("win")]}, LETTERS),
        "when": Grammar("on {day}", day=["monday"]),
    }
    grammar = pickle.loads(pickle.dumps(Grammar("room {number} for {who} {when}", **slots)))
    [[best]] = decoder.decode(spoken("room 407 for win on monday"), candidates=grammar)
    assert slots_of(best) == {
        "number": ["407"],
        "who": ["Nguyen"],
        "when": ["on", "monday"],
        "day": ["monday"],
    }


def test_slots_are_found_among_other_words_and_in_lattices(decoder):
    [[best]] = decoder.decode(spoken("now call bob now"), hotwords=COMMANDS)
    assert (best.text, slots_of(best)) == ("now call Bob now", {"contact": ["Bob"]})
    [lattice] = decoder.lattices(spoken("text bob"), candidates=COMMANDS)
    assert slots_of(lattice.best) == {"contact": ["Bob"]}


def test_an_optional_slot_of_listed_words_is_filled_though_it_gains_nothing():
    decoder = LexiconDecoder(Lexicon(["at", "home", "now"], LETTERS))
    [[best]] = decoder.decode(spoken("call bob at home at now"), hotwords=COMMANDS)
    assert slots_of(best) == {"contact": ["Bob"], "place": ["home"]}


def test_each_item_may_have_its_own_grammar(decoder):
    frames = spoken("call bob").expand(2, -1, -1)
    found = decoder.decode(frames, candidates=[COMMANDS, Grammar("(tall | see) rob")])
    assert [each[0].text for each in found] == ["call Bob", "tall rob"]


def test_slots_are_not_multiplied_out(decoder):
    names = ["".join(each) for each in itertools.product("abcdefghij", repeat=3)]
    grammar = Grammar(" ".join(["{name}"] * 6), name=names)
    [[best]] = decoder.decode(spoken("abc jig had bad fee ace"), candidates=grammar)
    assert (best.text, best.exact) == ("abc jig had bad fee ace", True)


@pytest.mark.parametrize(
    ("rule", "problem", "position"),
    [
        ("call (ann | bob", "never closed", 6),
        ("call ann]", "]", 9),
        ("call {nobody}", "'nobody' was not given", 6),
        ("call {empty}", "'empty' is empty", 6),
        ("(" * 65 + "a" + ")" * 65, "64", 65),
        ("call жук", "жук", 6),
    ],
)
def test_an_error_shows_its_place(decoder, rule, problem, position):
    with pytest.raises(ValueError, match=problem) as raised:
        decoder.decode(spoken("call"), candidates=Grammar(rule, empty=[]))
    assert f"character {position} " in str(raised.value)
    assert str(raised.value).endswith("^")


def test_it_cannot_be_changed():
    names = ["ann"]
    grammar = Grammar("{name}", name=names)
    names.append("bob")
    assert repr(grammar) == "Grammar('{name}', name=1 entries)"
    with pytest.raises(AttributeError, match="cannot be changed"):
        grammar.rules = "bob"
