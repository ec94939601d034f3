"""The warning about frames that contradict the alphabet's blank."""

import copy
import json
import pickle
import string
import warnings

import lightning
import numpy as np
import pytest
import torch
from samples.lightning_toys import QUIET
from samples.utterances import noise

from flcva_torch import HMM, Alphabet, Lexicon, LexiconDecoder
from flcva_torch.cli import main
from flcva_torch.compat import build_ctcdecoder, ctc_decoder
from flcva_torch.decoder.checks import blank as blank_check
from flcva_torch.decoder.checks.blank import BlankCheck
from flcva_torch.lightning import LexiconCallback

TEXT = "the quick brown fox jumps over the lazy dog"
TOKENS = ["<s>", "<pad>", "|", *string.ascii_lowercase]  # The network's blank is <s>.
MESSAGE = r"blank seems to be column 0 \('<s>'\), not column 1 \('<pad>'\)"
SETS = "speech_lines speech_large speech_words handwriting_words handwriting_lines ocr_words codes"

pytestmark = pytest.mark.filterwarnings("error")


def spoken(text=TEXT, blanks=1):
    columns = [TOKENS.index(letter) for letter in text.replace(" ", "|")]
    path = [column for token in columns for column in (token, *[0] * blanks)]
    return 12 * torch.eye(len(TOKENS))[path] + noise(len(path), len(TOKENS), scale=1)


def decoder_with(blank, **options):
    alphabet = Alphabet(TOKENS, blank=blank, separator="|")
    return LexiconDecoder(Lexicon(TEXT.split(), alphabet), **options)


def streamed(decoder, frames):
    stream = decoder.stream()
    for frame in frames:
        stream.push(frame[None])


CALLS = {
    "forward": lambda decoder, frames: decoder(frames[None]),
    "decode": lambda decoder, frames: decoder.decode(frames[None]),
    "align": lambda decoder, frames: decoder.align(frames[None], [TEXT]),
    "posteriors": lambda decoder, frames: decoder.replace(mode="word").log_posteriors(frames[None]),
    "stream": streamed,
    "short items": lambda decoder, frames: [decoder(part[None]) for part in frames.split(10)],
    "time first": lambda decoder, frames: decoder.replace(batch_first=False)(frames[:, None]),
    "bfloat16": lambda decoder, frames: decoder(frames[None].bfloat16()),
    "int8": lambda decoder, frames: decoder((8 * frames[None]).char()),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_a_wrong_blank_is_told_once_and_a_right_one_never(call):
    decoder, frames = decoder_with(1), spoken()
    with pytest.warns(UserWarning, match=MESSAGE + ".*blank=0") as caught:
        for _ in range(3):
            call(decoder, frames)
    assert [warning.filename for warning in caught] == [__file__]
    call(decoder_with(0), frames)
    assert torch.equal(frames, spoken())


def test_a_blank_that_is_really_last_is_named():
    with pytest.warns(UserWarning, match=r"column 28 \('z'\), not column 0"):
        decoder_with(0).decode(spoken().roll(-1, 1)[None])


def test_padding_is_no_evidence():
    decoder_with(1)(torch.cat([spoken("a"), spoken()])[None], [2])
    with pytest.warns(UserWarning, match=MESSAGE):
        decoder_with(1)(torch.cat([torch.zeros(300, len(TOKENS)), spoken()])[None])


def test_frames_that_are_not_plain_get_no_warning():
    decoder_with(1)(spoken("the fox")[None])
    for text in (TEXT, "a" * 100, "the" + " " * 200 + "lazy dog"):
        decoder_with(0)(spoken(text, blanks=0).repeat_interleave(3, 0)[None])
    alphabet = Alphabet(TOKENS, blank=None)
    LexiconDecoder(Lexicon(["a"], alphabet), topology=HMM(states=1))(spoken()[None])


@pytest.mark.parametrize("classes", [3, 8, 32, 100])
@pytest.mark.parametrize("scale", [1, 5, 20])
def test_untrained_networks_get_no_warning(classes, scale):
    alphabet = Alphabet(["_", *map(str, range(1, classes))])
    for seed in range(10):
        torch.manual_seed(seed)
        hidden = torch.nn.LSTM(16, 32)(torch.randn(400, 16))[0]
        for frames in (torch.nn.Linear(32, classes)(hidden), torch.randn(400, classes)):
            BlankCheck(alphabet).see(scale * frames.detach().numpy())


def test_a_network_is_still_checked_once_it_has_learned():
    decoder = decoder_with(1, beam=1, budget=0)
    for seed in range(20):
        decoder(noise(4, 300, len(TOKENS), seed=seed, scale=1))
    with pytest.warns(UserWarning, match=MESSAGE):
        for _ in range(20):
            decoder(spoken()[None])


@pytest.mark.parametrize(("frames", "most"), [(spoken(), 86), (noise(100, len(TOKENS)), 10_000)])
def test_few_frames_are_ever_read(frames, most, monkeypatch):
    read, summarised = [], blank_check.summarised
    monkeypatch.setattr(blank_check, "summarised", lambda x: read.append(len(x)) or summarised(x))
    check = BlankCheck(Alphabet(TOKENS))
    for _ in range(5000):
        check.see(frames.numpy())
    assert 0 < sum(read) <= most


def test_copies_work_and_compiled_calls_read_no_frames():
    decoder, frames = decoder_with(1), spoken()[None]
    torch.compiler.reset()
    compiled = torch.compile(decoder, fullgraph=True, backend="aot_eager")
    expected = compiled(frames).scores
    for each in (pickle.loads(pickle.dumps(decoder)), copy.deepcopy(decoder), decoder):
        with pytest.warns(UserWarning, match=MESSAGE):
            assert torch.equal(each(frames).scores, expected)
    with torch.compiler.set_stance("fail_on_recompile"):
        compiled(frames)


def test_the_drop_ins_advise_in_their_own_terms():
    with pytest.warns(UserWarning, match=MESSAGE + ".*blank_token"):
        ctc_decoder(None, TOKENS, blank_token="<pad>")(spoken()[None])
    decoder = build_ctcdecoder(TOKENS)
    with pytest.warns(UserWarning, match="column 0.*the label") as caught:
        decoder.decode(spoken()), decoder.decode(spoken())
    assert len(caught) == 1
    assert build_ctcdecoder(["", "<unk>", *TOKENS[2:]]).decode(spoken()) == TEXT


def test_the_drop_ins_take_integer_logits():
    whole = spoken().round()
    decoder = ctc_decoder(None, TOKENS, blank_token="<s>", sil_score=-0.5)
    assert decoder(whole.char()[None])[0][0].score == decoder(whole[None])[0][0].score
    decoder = build_ctcdecoder(["", "<unk>", *TOKENS[2:]])
    assert decoder.decode(whole.char()) == decoder.decode(whole.char().numpy()) == TEXT


def test_the_callback_warns():
    class Network(lightning.LightningModule):
        def validation_step(self, batch):
            return {"log_probs": spoken().char()[None], "targets": [TEXT]}

    warnings.simplefilter("ignore")
    trainer = lightning.Trainer(callbacks=[LexiconCallback(decoder_with(1))], **QUIET)
    with pytest.warns(UserWarning, match=MESSAGE):
        trainer.validate(Network(), torch.utils.data.DataLoader([0]), verbose=False)


def test_the_command_warns(tmp_path, write, capsys):
    warnings.simplefilter("always")
    np.save(tmp_path / "x.npy", spoken().numpy())
    tokens = write("tokens.txt", "\n".join(TOKENS))
    assert not main(["decode", "none", str(tmp_path / "x.npy"), "--alphabet", tokens, "--blank=1"])
    assert capsys.readouterr().err.startswith("flcva: warning: the blank seems to be column 0")


@pytest.mark.parametrize("name", SETS.split())
def test_real_networks_are_told_only_when_the_blank_is_wrong(name, shared_data):
    stored = np.load(shared_data / name / "emissions.npz")
    tokens = json.loads((shared_data / name / "alphabet.json").read_text("utf-8"))["tokens"]
    items = np.split(stored["log_probs"], np.cumsum(stored["lengths"])[:-1])
    right, wrong = Alphabet(tokens), Alphabet(tokens, blank=-1)
    for item in items:
        BlankCheck(right).see(item)
    for start in range(0, len(items) - 50, len(items) // 8):
        check = BlankCheck(wrong)
        with pytest.warns(UserWarning, match="seems to be column 0 "):
            for item in items[start : start + 50]:
                check.see(item)
