"""Folders that pyctcdecode writes, its results, and transformers' pipeline."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyctcdecode
import pytest
import soundfile
import transformers
from samples.folders import LABELS, VOCAB, arpa, spoken

from benchmarks.data import EmissionSet
from benchmarks.errors import best_of, texts_of, word_error
from flcva_torch import Alphabet, LexiconDecoder, NGram
from flcva_torch.compat import BeamSearchDecoderCTC, build_ctcdecoder

MODEL = "facebook/wav2vec2-base-960h"
TASK = "automatic-speech-recognition"


@pytest.mark.parametrize(
    "labels",
    [
        list(VOCAB),
        ["_", "|", "a"],
        ["_", "|", " ", "[PAD]", "<UNK>"],
        ["a", "b"],
        ["<unk>", "▁", "▁a", "_", "|"],
        ["[PAD]", "[UNK]", "[CLS]", "a", "##b", "[]"],
    ],
)
def test_the_saved_labels_are_pyctcdecodes(labels, tmp_path):
    build_ctcdecoder(labels).save_to_dir(tmp_path)
    theirs = pyctcdecode.Alphabet.build_alphabet(labels).dumps()
    assert json.loads((tmp_path / "alphabet.json").read_text()) == json.loads(theirs)


@pytest.mark.parametrize("hotwords", [None, ["BAT"]])
@pytest.mark.parametrize(
    ("labels", "frames"),
    [
        (LABELS, ["", "A", "A", " ", "", {"B": 0, "C": -1}, "A", "", "T", "T", ""]),
        (["▁A", "▁B", "▁C", "AT", ""], ["▁A", "", {"▁B": 0, "▁C": -1}, "", "AT", "AT"]),
    ],
)
def test_where_a_text_has_one_alignment_the_beams_are_pyctcdecodes(labels, frames, hotwords, file):
    arguments = labels, str(file(arpa(), "2gram.arpa")), None, 0.8, 0.3
    theirs = pyctcdecode.build_ctcdecoder(*arguments)
    calls = [
        each.decode_beams_batch(None, [spoken(labels, frames)], 100, -20, hotwords=hotwords)[0]
        for each in (
            theirs,
            build_ctcdecoder(*arguments),
            BeamSearchDecoderCTC(theirs._alphabet, theirs._language_model),
        )
    ]
    assert len(calls[0]) == 2
    for expected, *beams in zip(*calls, strict=True):
        for beam in beams:
            assert beam[:2] == expected[:2]
            assert beam[2:] == pytest.approx(expected[2:], abs=1e-3)


def test_a_hub_name_gives_the_tokenizers_alphabet_and_fetches_no_weights(tmp_path):
    decoder = LexiconDecoder.from_pretrained(MODEL, cache_dir=tmp_path)
    alphabet = Alphabet.from_tokenizer(transformers.AutoTokenizer.from_pretrained(MODEL))
    assert (decoder.alphabet, decoder.lexicon) == (alphabet, None)
    compatible = BeamSearchDecoderCTC.load_from_hf_hub(MODEL, str(tmp_path))
    assert compatible.decode(spoken(alphabet.tokens, "A|ZQ")) == "A ZQ"
    assert 0 < sum(path.stat().st_size for path in tmp_path.rglob("*") if path.is_file()) < 1e5


@pytest.fixture(scope="module")
def speech(shared_data):
    return EmissionSet.read(shared_data / "speech_large", ["a"])


def peer_for(speech, path):
    words = NGram.from_file(path).words
    fold = str.lower if "the" in words else str.upper
    labels = [fold(token) if len(token) == 1 else token for token in speech.alphabet.tokens]
    return pyctcdecode.build_ctcdecoder(labels, str(path), words)


@pytest.mark.parametrize("name", ["probing.bin", "quantised-trie.bin", "arpa.gz"])
def test_a_folder_goes_from_here_to_pyctcdecode(name, speech, shared_data, tmp_path):
    path = shared_data / f"lm/kenlm/dev-4gram.{name}"
    build_ctcdecoder(speech.alphabet.tokens, path).save_to_dir(tmp_path)
    loaded = pyctcdecode.BeamSearchDecoderCTC.load_from_dir(str(tmp_path))
    item = speech.items[0].numpy()
    beam, expected = (peer.decode_beams(item)[0] for peer in (loaded, peer_for(speech, path)))
    assert (beam[0], beam[4]) == (expected[0], pytest.approx(expected[4], abs=1e-3))


@pytest.mark.slow
@pytest.mark.parametrize("weights", [(0.5, 1.5, -10.0), (0.2, 0.0, -10.0), (0.8, 3.0, 0.0)])
def test_word_error_is_no_worse_than_pyctcdecodes(weights, speech, shared_data, tmp_path):
    peer = peer_for(speech, shared_data / "lm/kenlm/dev-4gram.probing.bin")
    peer.reset_params(*weights)
    peer.save_to_dir(str(tmp_path))
    arrays = [item.numpy() for item in speech.items]
    allowed = word_error(speech, peer.decode_batch(None, arrays)) + 0.001
    compatible = BeamSearchDecoderCTC.load_from_dir(tmp_path)
    assert word_error(speech, compatible.decode_batch(None, arrays)) <= allowed
    native = LexiconDecoder.from_pretrained(tmp_path)
    assert word_error(speech, texts_of(best_of(native, speech))) <= allowed


@pytest.fixture(scope="module")
def published(speech, shared_data, tmp_path_factory):
    """A whole folder as transformers writes it, and the processor that wrote it."""
    folder = tmp_path_factory.mktemp("published")
    plain = transformers.AutoProcessor.from_pretrained(MODEL)
    peer = peer_for(speech, shared_data / "lm/kenlm/dev-4gram.probing.bin")
    processor = transformers.Wav2Vec2ProcessorWithLM(plain.feature_extractor, plain.tokenizer, peer)
    processor.save_pretrained(folder)
    transformers.AutoModelForCTC.from_pretrained(MODEL).save_pretrained(folder)
    yield str(folder), processor
    (folder / "model.safetensors").unlink()


@pytest.fixture
def clip(shared_data):
    text = "HOLMES HELD IT OUT ON HIS OPEN PALM IN THE GLARE OF THE ELECTRIC LIGHT"
    return shared_data / "audio/1580-141083-0036.flac", text


@pytest.mark.slow
def test_the_pipeline_gives_pyctcdecodes_words_and_times(published, clip):
    (folder, processor), (path, text) = published, clip
    decoder = BeamSearchDecoderCTC.load_from_dir(folder)
    pipeline = transformers.pipeline(
        TASK, folder, feature_extractor=processor.feature_extractor, decoder=decoder
    )
    assert pipeline.decoder is decoder
    audio = soundfile.read(path, dtype="float32")[0]
    ours = pipeline(audio, return_timestamps="word", decoder_kwargs={"beam_width": 10})
    pipeline.decoder = processor.decoder
    theirs = pipeline(audio, return_timestamps="word")
    assert ours["text"] == text
    assert theirs["text"].endswith(text[-50:])  # It runs the first words together.
    times = [[chunk["timestamp"] for chunk in result["chunks"][-12:]] for result in (ours, theirs)]
    np.testing.assert_allclose(*times, atol=0.021)  # One frame.


@pytest.mark.slow
def test_the_pipeline_needs_neither_pyctcdecode_nor_kenlm(published, clip):
    program = f"""
import json, sys
sys.modules.update(pyctcdecode=None, kenlm=None)
import soundfile, transformers
from flcva_torch.compat import BeamSearchDecoderCTC
decoder = BeamSearchDecoderCTC.load_from_dir(sys.argv[1])
pipeline = transformers.pipeline({TASK!r}, sys.argv[1], decoder=decoder)
assert pipeline.decoder is decoder
audio = soundfile.read(sys.argv[2], dtype="float32")[0]
print(json.dumps(pipeline(audio, return_timestamps="word")))
"""
    command = [sys.executable, "-c", program, published[0], clip[0]]
    result = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert [chunk["text"] for chunk in json.loads(result.stdout)["chunks"]] == clip[1].split()


@pytest.mark.slow
def test_transformers_processor_decodes_with_it_once_it_is_assigned(published, speech, monkeypatch):
    folder, processor = published
    logits = np.full((2, 2000, 32), -100, np.float32)
    for padded, item in zip(logits, speech.items, strict=False):
        padded[: len(item)] = item
    options = {"pool": None, "num_processes": 1, "alpha": 0.3, "output_word_offsets": True}
    expected = processor.batch_decode(logits, **options)
    monkeypatch.setattr(processor, "decoder", BeamSearchDecoderCTC.load_from_dir(folder))
    found = processor.batch_decode(logits, **options)
    assert found.text == expected.text
    assert (
        processor.decode(speech.items[1].numpy(), output_word_offsets=True).word_offsets
        == (found.word_offsets[1])
    )
    assert LexiconDecoder.from_pretrained(folder).lexicon.alphabet == speech.alphabet
