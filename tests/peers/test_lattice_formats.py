"""Other tools read a lattice's files, and find the same best path and score."""

import importlib.util
import io
import re
import sys
import types
from pathlib import Path

import kaldifst
import pytest
from references.lattices import AWKWARD, awkward_lattice
from samples.utterances import large_decoder, noise


@pytest.fixture(params=["awkward words", "many paths"])
def lattice(request):
    if request.param == "awkward words":
        return awkward_lattice()
    return large_decoder(allow_unknown=True).lattices(noise(1, 60, 28, scale=5), width=5)[0]


@pytest.fixture
def read_slf(monkeypatch):
    """TheanoLM's reader, without the rest of that package, which needs Theano."""
    folder = Path(importlib.util.find_spec("theanolm").origin).parent
    for name in ("theanolm", "theanolm.scoring", "theanolm.backend"):
        monkeypatch.setitem(sys.modules, name, module := types.ModuleType(name))
        module.__path__ = [str(folder.joinpath(*name.split(".")[1:]))]
    module.InputError, module.logprob_type = ValueError, float
    return importlib.import_module("theanolm.scoring.slflattice").SLFLattice


def test_openfst_finds_the_best_path(lattice):
    text, symbols = lattice.to_fst(), kaldifst.SymbolTable()
    for word in ["<eps>", *(line.split()[2] for line in text.splitlines()[:-1])]:
        symbols.add_symbol(word)
    best = kaldifst.shortest_path(kaldifst.compile(text, isymbols=symbols, osymbols=symbols))
    words, cost, state = [], 0, best.start
    while arcs := list(kaldifst.ArcIterator(best, state)):
        words.append(symbols.find(arcs[0].olabel))
        cost, state = cost + arcs[0].weight.value, arcs[0].nextstate
    words = [re.sub(r"\\(\d{3})", lambda match: chr(int(match[1], 8)), word) for word in words]
    assert words == [word.text for word in lattice.best.words]
    assert -cost == pytest.approx(lattice.best.score, abs=1e-3)
    assert symbols.num_symbols() == 1 + len({arc.text for arc in lattice.arcs})


def test_a_reader_of_htks_format_finds_the_best_path(lattice, read_slf):
    read = read_slf(io.StringIO(lattice.to_slf()))
    best = {read.initial_node.id: (0.0, [])}
    for node in read.sorted_nodes():
        score, words = best[node.id]
        for link in node.out_links:
            path = score + link.ac_logprob + link.lm_logprob, [*words, link.word]
            best[link.end_node.id] = max(path, best.get(link.end_node.id, path), key=lambda p: p[0])
    assert node.final and words == [word.text for word in lattice.best.words]
    assert score == pytest.approx(lattice.best.score, abs=1e-3)


def test_awkward_words_survive_in_htks_format(read_slf):
    links = read_slf(io.StringIO(awkward_lattice().to_slf())).links
    assert {link.word for link in links} == set(AWKWARD)
