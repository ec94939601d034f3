"""Text as it is written: `for_written_text`, untuned, beside greedy decoding and the peers."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import wordfreq

from flcva_torch import LexiconDecoder, NGram

from ..data import EmissionSet, Suite, quiet_lexicon
from ..errors import best_of, greedy_texts, texts_of, word_error
from ..lm_work import COMMONEST
from ..measure import percent, table
from ..peers import CtcBeamDecoder, Flashlight, KenLmFile

PEER_WEIGHTS = 0.05, 0.1, 0.2, 0.3, 0.5, 0.8


def written_text(suite: Suite) -> None:
    """Word error on written text, with letter case and punctuation counted."""
    data = suite.transcribed_set
    frequencies = wordfreq.get_frequency_dict(suite.language)
    words = wordfreq.top_n_list(suite.language, suite.size(COMMONEST, 2000))
    # A made-up alphabet cannot spell the language's words.
    words = [*data.lexicon.words] if suite.quick else words
    counts = {word: frequencies.get(word, 1e-6) for word in words}

    def read(decoder: LexiconDecoder) -> list[str]:
        return texts_of(best_of(decoder, data))

    def results() -> Iterator[tuple[str, list[str]]]:
        yield "Greedy", greedy_texts(data)
        yield "The words alone", read(LexiconDecoder(quiet_lexicon(words, data.alphabet)))
        for name, given in ("words", words), ("counts", counts):
            for more, transcripts in ("", None), (" and transcripts", data.transcripts):
                decoder = LexiconDecoder.for_written_text(
                    given, data.alphabet, transcripts=transcripts
                )
                yield f"`for_written_text` with {name}{more}", read(decoder)
        yield from _peers(data)

    errors = {name: word_error(data, texts) for name, texts in results()}
    rows = ([n, percent(e), f"{e / (errors['Greedy'] or 1):.2f}"] for n, e in errors.items())
    table(f"Word error on {data.name}", ["Decoder", "Word error", "Over greedy's"], rows)


def _peers(data: EmissionSet) -> Iterator[tuple[str, list[str]]]:
    """With a trigram of the transcripts as written, at the weight that is best on these items."""
    lm = NGram.from_text(data.transcripts)
    lexicon = quiet_lexicon(lm.words, data.alphabet)
    with tempfile.TemporaryDirectory() as folder:
        lm.to_arpa(path := Path(folder) / "as_written.arpa")
        kinds = {
            "ctc-beam-decoder": (CtcBeamDecoder, {"beam": 100, "threshold": 10}),
            "flashlight-text": (Flashlight, {}),
        }
        for name, (kind, setting) in kinds.items():
            runs = []
            for weight in PEER_WEIGHTS:
                peer = kind(lexicon, KenLmFile(path, lm.words), weight)
                search = peer.searcher(**setting)
                runs.append([peer.text(search(peer.prepare(item))) for item in data.items])
            yield name, min(runs, key=lambda texts: word_error(data, texts))
