"""The decoder as a torch module."""

import copy
import io
import pickle
import pickletools
import subprocess
import sys
from pathlib import Path

import pytest
import torch
from references.ngram_models import TRIGRAM, read
from samples.utterances import LETTERS, WORDS, assert_same, best, noise, small_decoder
from torch.utils import _pytree

from flcva_torch import HMM, Alphabet, Decoding, Lexicon, LexiconDecoder, NGram
from flcva_torch._native import ops
from flcva_torch.decoder.lists.extras import NO_EXTRAS
from flcva_torch.decoder.module import search_of

modes = pytest.mark.parametrize("mode", ["word", "sequence"])
BATCHES = [(3, 9), (5, 14), (2, 30)]


class Recogniser(torch.nn.Module):
    def __init__(self, decoder):
        super().__init__()
        self.scale = torch.nn.Parameter(torch.ones(5))
        self.decoder = decoder

    def forward(self, features, lengths):
        return self.decoder(features * self.scale, lengths)


def batch(items, frames, dtype=torch.int64):
    return noise(items, frames, 5, seed=frames), frames - torch.arange(items, dtype=dtype)


def elaborate_decoder(folder):
    alphabet = Alphabet("|theca,", blank=None, separator="|")
    hmm = HMM(2, stay=[-0.5, -1], advance=-0.25, columns=[[k, (k + 1) % 7] for k in range(7)])
    lexicon = Lexicon(["the", "cat", "hat"], alphabet, weights={"hat": -1}, graph="compact")
    numbers = {"unknown_word_penalty": 2, "unknown_token_penalty": 0.5, "lm_weight": 0.5}
    options = {"nbest": 2, "free_tokens": ",", "allow_unknown": True, "word_score": 1, **numbers}
    return LexiconDecoder(lexicon, topology=hmm, lm=read(folder, TRIGRAM), **options)


def through_torch_save(value):
    file = io.BytesIO()
    torch.save(value, file)
    return torch.load(io.BytesIO(file.getvalue()), weights_only=False)


@pytest.mark.parametrize(
    "duplicate",
    [copy.copy, copy.deepcopy, through_torch_save, lambda x: pickle.loads(pickle.dumps(x))],
)
def test_copies_are_as_good_as_the_original(duplicate, tmp_path):
    decoder, log_probs = elaborate_decoder(tmp_path).eval(), noise(3, 12, 7)
    twin = duplicate(decoder)
    assert (repr(twin), twin.training) == (repr(decoder), False)
    assert_same(duplicate(twin(log_probs)), decoder(log_probs))
    hypotheses = duplicate(twin.decode(log_probs)[0][0]), decoder.decode(log_probs)[0][0]
    assert hypotheses[0] == hypotheses[1] and hypotheses[0].tokens == hypotheses[1].tokens
    assert len({tuple(word.confidence for word in h.words) for h in hypotheses}) == 1


def test_pickles_name_nothing_private_and_hold_no_emissions(tmp_path):
    decoder = elaborate_decoder(tmp_path)
    hypotheses = decoder.decode(noise(3, 12, 7))
    data = pickle.dumps((decoder, hypotheses, hypotheses[0][0].tokens), protocol=3)
    names = {name for op, name, _ in pickletools.genops(data) if op.name == "GLOBAL"}
    assert {name for name in names if "._" in name or name.startswith(("torch", "numpy"))} == set()


def test_the_first_releases_pickles_open():
    data = (Path(__file__).parents[1] / "released/4ba20c9/files" / "decoder-v1.pickle").read_bytes()
    decoder, frames, stored = pickle.loads(data)
    found = decoder.decode(torch.tensor(frames))[0]
    assert found == stored and stored[0].words
    assert found[0].tokens == stored[0].tokens
    assert found[0].words[0].confidence == pytest.approx(stored[0].words[0].confidence)


def test_an_option_that_a_pickle_lacks_gets_its_default():
    state = small_decoder(nbest=4, token_margin=2).__getstate__()
    del state["token_margin"]
    decoder = LexiconDecoder.__new__(LexiconDecoder)
    decoder.__setstate__(state)
    assert (decoder.nbest, decoder.token_margin) == (4, None)


def test_checkpoints_from_before_the_decoder_load_strictly():
    model = Recogniser(small_decoder())
    model.load_state_dict(Recogniser(None).state_dict(), strict=True)
    assert list(model.state_dict()) == ["scale"]
    assert not list(model.buffers())


@pytest.mark.unsanitized
def test_ddp_has_nothing_of_it_to_broadcast(tmp_path, monkeypatch):
    monkeypatch.setenv("GLOO_SOCKET_IFNAME", "lo" if sys.platform == "linux" else "lo0")
    store = f"file://{tmp_path / 'store'}"
    torch.distributed.init_process_group("gloo", init_method=store, rank=0, world_size=1)
    try:
        model = torch.nn.parallel.DistributedDataParallel(Recogniser(small_decoder()))
        assert model.modules_buffers == []
        assert_same(model(*batch(3, 9)), small_decoder()(*batch(3, 9)))
    finally:
        torch.distributed.destroy_process_group()


def test_casts_moves_and_autocast_do_not_damage_it():
    lexicon = Lexicon(WORDS, LETTERS, weights={"ab": 0.123456})
    decoder = LexiconDecoder(lexicon, nbest=3, word_score=0.654321)
    expected = decoder(*batch(3, 9))
    Recogniser(decoder).half().to("meta").to_empty(device="cpu").double().share_memory()
    with torch.autocast("cpu", torch.bfloat16):
        assert_same(decoder(*batch(3, 9)), expected)


def test_inference_mode_may_hold_when_it_is_built_or_called():
    expected = small_decoder().decode(*batch(3, 9), hotwords=["cc"])
    with torch.inference_mode():
        decoder = small_decoder()
        inside = decoder.decode(*batch(3, 9), hotwords=["cc"])
    assert inside == decoder.decode(*batch(3, 9), hotwords=["cc"]) == expected
    model = Recogniser(decoder)
    torch.compiler.reset()
    compiled = torch.compile(model, fullgraph=True, backend="aot_eager")
    exported = torch.export.export(model, batch(3, 9)).module()
    for run in (model, compiled, exported):
        assert_same(run(*batch(3, 9)), small_decoder()(*batch(3, 9)))


@modes
@pytest.mark.parametrize("backend", ["aot_eager", pytest.param("inductor", marks=pytest.mark.slow)])
@pytest.mark.unsanitized
def test_one_compiled_graph_serves_every_batch_and_length(mode, backend):
    torch.compiler.reset()
    model = Recogniser(small_decoder(mode=mode, nbest=3))
    compiled = torch.compile(model, fullgraph=True, dynamic=True, backend=backend)
    compiled(*batch(4, 7, torch.int32))
    with torch.compiler.set_stance("fail_on_recompile"):
        for shape in BATCHES:
            assert_same(compiled(*batch(*shape, torch.int32)), model(*batch(*shape)))


def test_posteriors_compile():
    decoder = small_decoder(mode="word", nbest=2, batch_first=False)

    def posteriors(x):
        return decoder.log_posteriors(x), decoder.log_posteriors(x, None, decoder(x).word_ids)

    compiled = torch.compile(posteriors, fullgraph=True, dynamic=True, backend="aot_eager")
    for items, frames in BATCHES:
        log_probs = noise(frames, items, 5)
        torch.testing.assert_close(compiled(log_probs), posteriors(log_probs))


@modes
@pytest.mark.parametrize("strict", [False, True])
@pytest.mark.parametrize("dtype", [torch.int64, torch.int32], ids=str)
def test_an_export_with_dynamic_batch_and_time_survives_saving(mode, strict, dtype):
    model = Recogniser(small_decoder(mode=mode, nbest=3))
    items, frames = torch.export.Dim("items"), torch.export.Dim("frames")
    shapes = {0: items, 1: frames}, {0: items}
    program = torch.export.export(model, batch(4, 7, dtype), dynamic_shapes=shapes, strict=strict)
    file = io.BytesIO()
    torch.export.save(program, file)
    loaded = torch.export.load(io.BytesIO(file.getvalue())).module()
    for shape in BATCHES:
        assert_same(loaded(*batch(*shape, dtype)), model(*batch(*shape)))


def test_text_lists_and_streams_stay_out_of_compiled_graphs():
    decoder, graphs = small_decoder(), []

    def step(x):
        x = x * 2
        hypothesis = decoder.decode(x)[0][0]
        stream = decoder.stream(hotwords=["cc"])
        stream.push(x[0])
        scores = decoder(x, hotwords=["cc"]).scores
        return hypothesis.text, hypothesis.tokens, stream.finish()[0].text, scores.tolist()

    torch.compiler.reset()
    compiled = torch.compile(step, backend=lambda graph, _: graphs.append(graph) or graph)
    for seed in range(12):
        assert compiled(noise(2, 9, 5, seed=seed)) == step(noise(2, 9, 5, seed=seed))
    targets = {str(node.target) for graph in graphs for node in graph.graph.nodes}
    assert {target for target in targets if "flcva" in target} <= {"flcva.decode_ids.default"}
    assert 0 < len(graphs) < 8


@modes
def test_the_operators_pass_opcheck(mode):
    decoder = small_decoder(mode=mode, nbest=3)
    arguments = (*batch(3, 9), *search_of(decoder).arguments(NO_EXTRAS))
    torch.library.opcheck(ops.decode_ids.default, (*arguments, mode == "sequence"))
    tables = search_of(small_decoder(mode="word")).tables
    for ids in (torch.zeros(0, dtype=torch.long), torch.zeros(3, 2, dtype=torch.long)):
        arguments = *batch(3, 9), tables.rules, tables.network, tables.lm_table, ids
        torch.library.opcheck(ops.log_posteriors.default, (*arguments, 0.0, len(WORDS)))


def test_decoding_imports_no_compiler():
    code = (
        "import sys, torch, flcva_torch as f;"
        "decoder = f.LexiconDecoder(f.Lexicon(['a'], f.Alphabet('_ab')));"
        "x = torch.zeros(1, 2, 3); decoder(x, hotwords=['b']); decoder.decode(x)[0][0].tokens;"
        "print({'torch._dynamo', 'sympy', 'lightning', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_a_decoding_is_a_pytree_and_not_a_tuple():
    result = small_decoder()(*batch(3, 9))
    first = _pytree.tree_map(lambda field: field[:1], result)
    assert isinstance(first, Decoding) and not isinstance(first, tuple)
    assert torch.equal(first.scores, result.scores[:1])


def test_repr_shows_the_lexicon_and_what_is_not_default():
    decoder = small_decoder(beam=9)
    assert repr(decoder) == (
        f"LexiconDecoder({decoder.lexicon!r}, nbest=1, mode='sequence', beam=9.0)"
    )
    hypothesis = best(decoder, "_ab")
    assert repr(hypothesis) == "Hypothesis('ab', score=0.000, exact=True)"
    assert repr(hypothesis.words) == "[Word('ab', id=1, start=1, end=3)]"


def test_options_change_only_through_replace():
    decoder = small_decoder()
    with pytest.raises(AttributeError, match=r"decoder\.replace\(nbest="):
        decoder.nbest = 3
    with pytest.raises(TypeError, match="has no argument 'n_best'"):
        decoder.replace(n_best=3)
    for changes in ({"nbest": 3, "word_score": 2}, {"mode": "word"}, {"allow_unknown": True}):
        expected = small_decoder(**changes)(*batch(3, 9))
        assert_same(decoder.replace(**changes)(*batch(3, 9)), expected)
    assert decoder.nbest == 1
    assert search_of(decoder.replace(nbest=3, word_score=2)).tables is search_of(decoder).tables


def test_replace_keeps_the_tables_of_a_model_that_stays():
    lm = NGram.from_text(["ab ba", "ba a"])
    decoder = LexiconDecoder(Lexicon(lm.words, Alphabet("_|ab", separator="|")), lm=lm)
    opened = decoder.replace(allow_unknown=True, mode="word")
    assert search_of(opened).tables.derived is search_of(decoder).tables.derived
    assert search_of(opened).tables.network is search_of(decoder).tables.network
    other = decoder.replace(lm=NGram.from_text(["ab ab", "ba a a"]))
    assert search_of(other).tables.network is not search_of(decoder).tables.network


def test_replace_keeps_a_subclasss_attributes_and_shares_no_hooks():
    class Named(LexiconDecoder):
        pass

    decoder = Named(Lexicon(WORDS, LETTERS))
    decoder.name = "first"
    other = decoder.replace(nbest=2)
    other.register_forward_hook(lambda *_: "hooked")
    assert (type(other), other.name, other.nbest, decoder.nbest) == (Named, "first", 2, 1)
    assert isinstance(decoder(noise(1, 3, 5)), Decoding)


def test_a_decoder_has_its_alphabet_unless_a_subclass_sets_its_own():
    alphabet = Alphabet("-ab")
    assert LexiconDecoder(Lexicon(["a"], alphabet)).alphabet is alphabet
    decoder = LexiconDecoder(alphabet)
    assert decoder.replace(lexicon=Alphabet("-cd")).alphabet == Alphabet("-cd")
    decoder.alphabet = "mine"
    assert pickle.loads(pickle.dumps(decoder)).replace(nbest=2).alphabet == "mine"
    decoder.alphabet = embedding = torch.nn.Embedding(3, 2)
    assert decoder.alphabet is embedding
