import subprocess
import sys
from pathlib import Path

import pytest
import torch
from matplotlib import pyplot

import flcva_torch
from flcva_torch import HMM, Alphabet, Lexicon, LexiconDecoder
from flcva_torch.plot import plot_alignment, plot_alternatives

pytestmark = pytest.mark.filterwarnings("error:Glyph")

DECODER = LexiconDecoder(Lexicon(["ba", "c"], Alphabet("- abcde", separator=" ")), nbest=2)


@pytest.fixture(autouse=True)
def no_window():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


def reading(columns, classes=7):
    return torch.nn.functional.one_hot(torch.tensor(columns), classes) * 20.0


def rows(ax):
    ax.figure.canvas.draw()
    return [label.get_text() for label in ax.get_yticklabels()]


def boxes(ax):
    """The row's label and the frames of each outline."""
    extents = [path.get_extents() for path in ax.collections[0].get_paths()]
    return [(rows(ax)[int(box.y0)], box.x0, box.x1) for box in extents]


def test_tokens_and_words_are_drawn_over_their_frames():
    ax = plot_alignment(DECODER, reading([0, 3, 3, 2, 1, 0, 4, 5]))
    assert rows(ax) == ["blank", "' '", "b", "a", "c", "d", "1 more"]
    assert boxes(ax)[:3] == [("b", 1, 3), ("a", 3, 4), ("' '", 4, 5)]
    assert (ax.texts[0].get_text(), ax.texts[0].get_position()[0]) == ("ba", 2.5)
    assert ax.images[0].get_array().argmax(0).tolist() == [0, 2, 2, 3, 1, 0, 4, 5]


def test_a_given_hypothesis_is_drawn_on_given_axes():
    frames = reading([3, 2])
    _, ax = pyplot.subplots()
    second = DECODER.decode(frames[None])[0][1]
    assert plot_alignment(DECODER, frames.numpy(), second, ax=ax) is ax
    assert [text.get_text() for text in ax.texts] == second.text.split() != ["ba"]


def test_a_large_alphabet_keeps_few_rows_and_all_the_probability():
    tokens = ["-", "$", *map(chr, range(0x4E00, 0x4E00 + 6623))]
    decoder = LexiconDecoder(Lexicon(["$一$"], Alphabet(tokens)), batch_first=False)
    logits = 4 * torch.randn(30, 6625, generator=torch.Generator().manual_seed(0))
    ax = plot_alignment(decoder, logits.half())
    assert len(set(rows(ax))) == 14 and rows(ax)[-1] == "6,612 more"
    assert ax.images[0].get_array().sum(0).tolist() == pytest.approx([1] * 30, abs=2e-3)


def test_an_hmm_token_has_one_row_for_all_its_states():
    decoder = LexiconDecoder(Lexicon(["ba"], Alphabet("ab", blank=None)), topology=HMM(states=2))
    ax = plot_alignment(decoder, reading([2, 3, 3, 0, 1], classes=4))
    assert boxes(ax) == [("b", 0, 3), ("a", 3, 5)]
    assert ax.images[0].get_array().argmax(0).tolist() == [0, 0, 0, 1, 1]


def test_the_empty_text_has_a_picture():
    assert boxes(plot_alignment(DECODER, reading([0, 0]))) == []


def test_bad_input_is_explained_before_a_figure_opens():
    frames = reading([3, 2])
    found = DECODER.decode(frames[None])[0]
    with pytest.raises(ValueError, match=r"log_probs\[i, : lengths\[i\]\]"):
        plot_alignment(DECODER, frames[None])
    with pytest.raises(ValueError, match="6 classes"):
        plot_alignment(DECODER, frames[:, :6], found[0])
    with pytest.raises(ValueError, match="another item"):
        plot_alignment(DECODER, frames[:1], found[0])
    with pytest.raises(TypeError, match="one Hypothesis"):
        plot_alignment(DECODER, frames, found)
    with pytest.raises(ValueError, match="nothing in the lexicon fits"):
        plot_alignment(DECODER.replace(mode="word"), torch.eye(7)[:1].log())
    assert not pyplot.get_fignums()


def test_only_this_module_needs_matplotlib():
    code = (
        "import sys; sys.modules['matplotlib'] = None\n"
        "import flcva_torch.compat, flcva_torch.cli; print('imported'); import flcva_torch.plot"
    )
    folder = Path(flcva_torch.__file__).parents[1]
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=folder)
    assert run.stdout == "imported\n" and "pip install matplotlib" in run.stderr


def test_a_lattices_words_are_drawn_with_their_alternatives():
    frames = reading([3, 2, 1, 4])
    frames[3, 0] = 19
    [lattice] = DECODER.lattices(frames[None])
    ax = plot_alternatives(lattice)
    ax.figure.canvas.draw()
    assert [text.get_text() for text in ax.texts] == ["ba 100%", "c 73%", "(none) 27%"]
    assert len(plot_alternatives(lattice, most=0).texts) == 2
    with pytest.raises(ValueError, match="no words"):
        plot_alternatives(DECODER.lattices(reading([0])[None])[0])
