"""A folder that pyctcdecode saved, decoded by it, by our drop-in and by `from_pretrained`."""

import shutil
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import pyctcdecode

from flcva_torch import LexiconDecoder, NGram
from flcva_torch.compat import BeamSearchDecoderCTC

from ...arpa import with_unknown
from ...data import EmissionSet, Suite
from ...errors import best_of, texts_of, word_error
from ...measure import duration, in_turns, percent, seconds_of, table, times
from ...peers import case_of, kenlm_model, labels_of

# alpha, beta and unk_score_offset. The first are pyctcdecode's defaults.
WEIGHTS = [
    (0.5, 1.5, -10.0),
    (0.2, 0.0, -10.0),
    (0.5, 0.5, -3.0),
    (0.8, 3.0, 0.0),
    (1.0, 1.5, -10.0),
]


def published_folder(suite: Suite) -> None:
    """A folder with the model of --lm, beside pyctcdecode at several weights."""
    path, data = suite.file("lm"), suite.largest("sequence")
    with tempfile.TemporaryDirectory() as folder:
        peer = _publish(path, data, Path(folder))
        compatible = BeamSearchDecoderCTC.load_from_dir(folder)
        arrays = [item.numpy() for item in data.items]

        def errors() -> Iterator[list[Any]]:
            for weights in WEIGHTS:
                for decoder in (peer, compatible):
                    decoder.reset_params(*weights)
                shutil.rmtree(Path(folder, "language_model"))
                peer.save_to_dir(folder)
                texts = [decoder.decode_batch(None, arrays) for decoder in (peer, compatible)]
                texts.append(texts_of(best_of(LexiconDecoder.from_pretrained(folder), data)))
                yield [*weights, *(percent(word_error(data, each)) for each in texts)]

        native = LexiconDecoder.from_pretrained(folder)
        title = f"`{data.name}` from a folder with `{path.name}`"
        header = ["Call", "pyctcdecode", "Ours", "Speed-up"]
        table(f"Time an item: {title}", header, _times(suite, data, peer, compatible, native))
        header = ["`alpha`", "`beta`", "Offset", "pyctcdecode", "The drop-in", "`from_pretrained`"]
        table(f"Word error: {title}", header, errors())


def _publish(path: Path, data: EmissionSet, folder: Path) -> pyctcdecode.BeamSearchDecoderCTC:
    path = with_unknown(path, folder)
    words = NGram.from_file(path).words
    labels = pyctcdecode.Alphabet(labels_of(data.alphabet, case_of(words)), is_bpe=False)
    lm = pyctcdecode.LanguageModel(kenlm_model(path), words)
    peer = pyctcdecode.BeamSearchDecoderCTC(labels, lm)
    peer.save_to_dir(str(folder))
    return peer


def _times(
    suite: Suite, data: EmissionSet, peer: Any, compatible: Any, native: LexiconDecoder
) -> Iterator[list[str]]:
    arrays = [item.numpy() for item in data.items]

    def each(call: Any) -> Any:
        return lambda: [call(array) for array in arrays]

    calls = {
        "`from_pretrained`, in batches": [each(peer.decode), partial(best_of, native, data)],
        "`decode_batch`": [partial(d.decode_batch, None, arrays) for d in (peer, compatible)],
        "`decode`": [each(d.decode) for d in (peer, compatible)],
        "`decode_beams`": [each(d.decode_beams) for d in (peer, compatible)],
    }
    for name, pair in calls.items():
        theirs, ours = in_turns([partial(seconds_of, call) for call in pair], suite.size(2, 1))
        yield [name, *(duration(s / len(arrays)) for s in (theirs, ours)), times(theirs / ours)]
