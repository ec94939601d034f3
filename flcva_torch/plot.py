"""Pictures of results. Needs matplotlib: the ``plot`` extra."""

import itertools
from typing import Any

import torch

from ._arguments import as_tensor, instance, number
from .alphabet import Alphabet
from .decoder import LexiconDecoder
from .decoder.inputs import checked_frames
from .decoder.module import search_of
from .hypothesis import Hypothesis
from .lattice import Lattice

try:
    from matplotlib import font_manager, pyplot
    from matplotlib.axes import Axes
    from matplotlib.collections import PatchCollection
    from matplotlib.colors import LogNorm
    from matplotlib.patches import Rectangle
except ImportError as error:
    raise ImportError("flcva_torch.plot needs matplotlib. Run `pip install matplotlib`.") from error

__all__ = ["plot_alignment", "plot_alternatives"]

_FAINTEST = 1e-4  # The probability that is drawn as white.
_RIVAL = 0.05  # A token off the path gets a row if some frame gives it this probability.
_MOST_RIVALS = 10
_MOST_WORDS = 200
_PATH_COLOUR, _WORD_COLOUR = "#e8590c", "#495057"


def plot_alignment(
    decoder: LexiconDecoder,
    log_probs: torch.Tensor,
    hypothesis: Hypothesis | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draws one item's emissions, with a hypothesis's tokens outlined and its words above.

    The rows are the blank, the hypothesis's tokens in order of first use, their strongest rivals,
    and the sum of all the others. So the size of the alphabet does not matter.

    There are up to ten rivals, which reach 5% in some frame. Under an HMM a token's row sums its
    states' columns. Unknown words are in italics. A character that the font lacks is shown as its
    code point: add a font that has it to ``matplotlib.rcParams["font.family"]``. For part of a long
    item, call ``set_xlim(first_frame, last_frame)`` on the axes, which are returned.

    Args:
        decoder: Says what the columns mean.
        log_probs: ``(frames, classes)`` log-probabilities or logits, without padding.
        hypothesis: One that was decoded from these frames. By default, the decoder's best.
        ax: Where to draw. By default, a new figure of a size to fit.
    """
    instance("decoder", decoder, LexiconDecoder)
    log_probs = as_tensor("log_probs", log_probs)
    if log_probs.ndim != 2 or not len(log_probs):
        raise ValueError(
            f"log_probs must be one item, (frames, classes), with a frame or more, but has shape "
            f"{tuple(log_probs.shape)}. From a batch, pass log_probs[i, : lengths[i]]."
        )
    search = search_of(decoder)
    log_probs = checked_frames(search.options, search.tables.num_columns, log_probs)
    hypothesis = _checked_hypothesis(decoder, log_probs, hypothesis)
    alphabet = search.options.alphabet
    probs = _token_probs(decoder, log_probs)
    rows = _rows(alphabet, probs, hypothesis)
    labels = [_label(alphabet, token) for token in rows]
    image = probs[:, rows]
    if others := sorted(set(range(len(alphabet))) - set(rows)):
        labels.append(f"{len(others):,} more")
        image = torch.cat([image, probs[:, others].sum(1, keepdim=True)], 1)

    if ax is None:
        size = min(max(2 + 0.08 * len(probs), 6), 40), min(1.4 + 0.17 * max(len(labels), 6), 40)
        ax = pyplot.figure(figsize=size, layout="constrained").add_subplot()
    shading = ax.imshow(
        image.T.clamp(min=_FAINTEST).numpy(),
        cmap="Blues",
        norm=LogNorm(_FAINTEST, 1),
        aspect="auto",
        interpolation="nearest",
        extent=(0, len(probs), len(labels), 0),
    )
    ax.figure.colorbar(shading, ax=ax, label="probability", pad=0.01, fraction=0.04)
    ax.set_yticks([row + 0.5 for row in range(len(labels))], labels, fontsize=9, parse_math=False)
    ax.set_xlabel("frame")
    ax.locator_params(axis="x", integer=True)
    _draw_path(ax, hypothesis, rows)
    _draw_words(ax, hypothesis, len(labels))
    return ax


def plot_alternatives(lattice: Lattice, *, most: int = 4, ax: Axes | None = None) -> Axes:
    """Draws a lattice's best reading, with each word's alternatives below it.

    Each word has a column, and a bar behind each text shows its probability.

    Args:
        lattice: From `LexiconDecoder.lattices`.
        most: How many alternatives to show for a word. Those under 0.5% are left out.
        ax: Where to draw. By default, a new figure of a size to fit.
    """
    if (best := instance("lattice", lattice, Lattice).best) is None or not best.words:
        raise ValueError("the lattice's best reading has no words to draw")
    if len(best.words) > _MOST_WORDS:
        raise ValueError(
            f"{len(best.words):,} words are too many to draw; the limit is {_MOST_WORDS}"
        )
    most = int(number("most", most))
    columns = [
        [(word.text, word.probability), *[x for x in word.alternatives[:most] if x[1] >= 0.005]]
        for word in best.words
    ]
    labels = [[f"{_drawable(text) or '(none)'} {p:.0%}" for text, p in each] for each in columns]
    widths, rows = [2 + max(map(len, each)) for each in labels], max(map(len, columns))
    if ax is None:
        size = 0.3 + 0.085 * sum(widths), 0.6 + 0.3 * rows
        ax = pyplot.figure(figsize=size, layout="constrained").add_subplot()
    lefts = [0, *itertools.accumulate(widths)]
    for left, width, column, texts in zip(lefts, widths, columns, labels, strict=False):
        for row, ((_, probability), text) in enumerate(zip(column, texts, strict=True)):
            corner, colour = (left, row + 0.08), "#a5d8ff" if row else "#ffd8a8"
            ax.add_patch(Rectangle(corner, width - 0.5, 0.84, color="#f1f3f5", lw=0))
            ax.add_patch(Rectangle(corner, (width - 0.5) * probability, 0.84, color=colour, lw=0))
            style: dict[str, Any] = {"fontsize": 9, "clip_on": True, "parse_math": False}
            ax.text(left + 0.5, row + 0.5, text, va="center_baseline", **style)
    ax.set(xlim=(0, lefts[-1]), ylim=(rows, 0), yticks=[], xlabel="first frame", frame_on=False)
    ax.set_xticks(lefts[:-1], [str(word.start) for word in best.words], fontsize=8)
    return ax


def _checked_hypothesis(
    decoder: LexiconDecoder, log_probs: torch.Tensor, hypothesis: Hypothesis | None
) -> Hypothesis:
    if hypothesis is None:
        found = decoder.decode(log_probs.unsqueeze(0 if decoder.batch_first else 1))[0]
        if not found:
            raise ValueError(f"nothing in the lexicon fits these {len(log_probs)} frames")
        return found[0]
    if not isinstance(hypothesis, Hypothesis):
        raise TypeError(
            f"hypothesis must be one Hypothesis, such as decoder.decode(batch)[i][0], "
            f"not a {type(hypothesis).__name__}"
        )
    if hypothesis.tokens and hypothesis.tokens[-1].end > len(log_probs):
        raise ValueError(
            f"the hypothesis runs to frame {hypothesis.tokens[-1].end}, but log_probs has "
            f"{len(log_probs)}. Is it of another item?"
        )
    return hypothesis


def _token_probs(decoder: LexiconDecoder, log_probs: torch.Tensor) -> torch.Tensor:
    """``(frames, tokens)``. A token of an HMM has the sum over its states' columns."""
    probs = log_probs.float().softmax(1).nan_to_num()
    if decoder.topology is None:
        return probs
    columns = search_of(decoder).tables.path_rules.columns.tolist()
    return torch.stack([probs[:, sorted(set(own))].sum(1) for own in columns], 1)


def _rows(alphabet: Alphabet, probs: torch.Tensor, hypothesis: Hypothesis) -> list[int]:
    rows = [token for token in (alphabet.blank, alphabet.separator) if token is not None]
    rows = list(dict.fromkeys(rows + [span.id for span in hypothesis.tokens]))
    peaks = probs.amax(0)
    peaks[rows] = 0
    strongest = peaks.argsort(descending=True, stable=True)[:_MOST_RIVALS]
    return rows + strongest[peaks[strongest] >= _RIVAL].tolist()


def _draw_path(ax: Axes, hypothesis: Hypothesis, rows: list[int]) -> None:
    boxes = [
        Rectangle((span.start, rows.index(span.id)), span.end - span.start, 1)
        for span in hypothesis.tokens
    ]
    ax.add_collection(PatchCollection(boxes, facecolor="none", edgecolor=_PATH_COLOUR, lw=1.5))


def _draw_words(ax: Axes, hypothesis: Hypothesis, num_rows: int) -> None:
    """In a band above the first row, which is inside the axes so that zooming clips it."""
    band = 1 + num_rows / 25
    for word in hypothesis.words:
        width = word.end - word.start
        ax.add_patch(Rectangle((word.start, -band), width, band, color="#ffe8cc", lw=0))
        ax.vlines([word.start, word.end], -band, num_rows, _WORD_COLOUR, "dotted", lw=0.7)
        ax.text(
            word.start + width / 2,
            -band / 2,
            _drawable(word.text),
            ha="center",
            va="center_baseline",
            fontsize=9,
            style="italic" if word.unknown else "normal",
            clip_on=True,
            parse_math=False,
        )
    ax.set_ylim(num_rows, -band)


def _label(alphabet: Alphabet, token: int) -> str:
    text = alphabet.tokens[token]
    return "blank" if token == alphabet.blank else _drawable(text if text.strip() else repr(text))


def _drawable(text: str) -> str:
    """Characters that the chosen fonts lack become code points, in place of identical boxes."""
    families = font_manager.FontProperties().get_family()
    paths = [
        font_manager.findfont(font_manager.FontProperties(family=[family])) for family in families
    ]
    fonts = [font_manager.get_font(path) for path in paths]
    return "".join(
        character
        if any(font.get_char_index(ord(character)) for font in fonts)
        else f"<{ord(character):04X}>"
        for character in text
    )
