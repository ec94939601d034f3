"""Refusals, memory, threads, processes and interrupts."""

import gc
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
import torch
from samples.utterances import large_decoder, noise, resident_megabytes, small_decoder

from flcva_torch import HMM, Alphabet, Lexicon, LexiconDecoder
from flcva_torch._native import ops
from flcva_torch.decoder.lists.extras import NO_EXTRAS
from flcva_torch.decoder.module import search_of


def flat(items, frames, classes):
    """Takes no memory, whatever its size."""
    return torch.full((classes,), -1.0).expand(items, frames, classes)


@pytest.mark.parametrize("call", ["forward", "decode"])
def test_too_many_hypotheses_are_refused(call):
    with pytest.raises(ValueError, match=r"nbest=100000 for 1000 items .* limit of 16777216"):
        getattr(small_decoder(mode="word", nbest=100_000), call)(flat(1000, 2, 5))
    with pytest.raises(ValueError, match="nbest=100000 times 2 items times 6000 frames"):
        getattr(small_decoder(nbest=100_000), call)(flat(2, 6000, 5))


@pytest.mark.parametrize("call", ["forward", "decode", "log_posteriors"])
@pytest.mark.parametrize("shape", [(2**40, 1), (1, 2**40), (2**24 + 1, 2**20)])
def test_too_many_items_or_frames_are_refused(call, shape):
    with pytest.raises(ValueError, match=f"{shape[0]} items of {shape[1]} frames.* 16777216"):
        getattr(small_decoder(mode="word"), call)(flat(*shape, 5))


def test_posteriors_that_would_not_fit_are_refused():
    decoder = large_decoder(mode="word")
    with pytest.raises(ValueError, match=r"for 100000 items .* limit of 1073741824.*word_ids"):
        decoder.log_posteriors(flat(100_000, 2, 28))
    with pytest.raises(ValueError, match=r"10000000 frames need \d+ MB, and the limit is 2048"):
        decoder.log_posteriors(flat(1, 10**7, 28))


def test_a_sweep_that_would_not_fit_is_refused():
    decoder = large_decoder(nbest=100_000, search="sweep")
    with pytest.raises(ValueError, match=r"nbest=100000 needs \d+ MB, and the limit is"):
        decoder(flat(1, 9, 28))


def test_an_hmm_with_too_many_states_is_refused():
    alphabet = Alphabet(["a", *map(str, range(70_000))], blank=None)
    with pytest.raises(ValueError, match="70,001 tokens of 256 states"):
        LexiconDecoder(Lexicon(["a"], alphabet), topology=HMM(256))


def test_the_longest_word_decodes():
    word = "ab" * 2048
    decoder = LexiconDecoder(Lexicon([word], Alphabet("_ab")))
    log_probs = torch.tensor([[-9.0, 0, -9], [-9, -9, 0]]).repeat(1, 2048, 1)
    [[hypothesis]] = decoder.decode(log_probs)
    assert (hypothesis.text, hypothesis.words[0].end) == (word, 4096)
    assert decoder.log_posteriors(log_probs).item() == 0


def growth_in_megabytes(action, times):
    for _ in range(times // 10):
        action()
    gc.collect()
    before = resident_megabytes()
    for _ in range(times):
        action()
    gc.collect()
    return resident_megabytes() - before


@pytest.mark.unsanitized
def test_memory_is_flat_over_decoders():
    log_probs = noise(2, 6, 28)

    def cycle():
        decoder = large_decoder(words=100, mode="word", nbest=2)
        assert decoder.decode(log_probs, hotwords=["new"])[0][0].words[0].confidence > 0
        decoder.log_posteriors(log_probs)

    assert growth_in_megabytes(cycle, 1000) < 2


@pytest.mark.unsanitized
def test_memory_is_flat_over_calls_and_errors():
    decoder, log_probs = small_decoder(nbest=2), noise(1, 4, 5)
    assert growth_in_megabytes(lambda: decoder(log_probs), 100_000) < 2
    assert growth_in_megabytes(lambda: decoder.decode(log_probs)[0][0].tokens, 10_000) < 1

    def fail():
        with pytest.raises(ValueError, match="NaN"):
            decoder(torch.full((1, 1000, 5), torch.nan))

    assert growth_in_megabytes(fail, 1000) < 2


def test_python_threads_may_share_a_decoder(threads):
    decoder = large_decoder(words=500, mode="word", nbest=3)

    def work(seed):
        log_probs = noise(24, 10, 28, seed=seed)
        hypotheses = decoder.decode(log_probs, hotwords=["ab" * (1 + seed % 3)])
        return hypotheses, hypotheses[0][0].tokens, decoder.log_posteriors(log_probs).tolist()

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(work, range(16))) == list(map(work, range(16)))


def test_other_python_threads_run_during_a_search():
    decoder = large_decoder(words=2000, search="sweep")
    arguments = (noise(1, 50, 28), torch.tensor([50]), *search_of(decoder).arguments(NO_EXTRAS))
    start, ran = threading.Event(), []
    other = threading.Thread(target=lambda: ran.append(start.wait()))
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1000)  # So that only the operator can hand over the GIL.
    try:
        other.start()
        start.set()
        for _ in range(2000):
            if not ran:
                ops.decode_ids.default(*arguments, True)
        assert ran
    finally:
        sys.setswitchinterval(interval)
        other.join()


@pytest.mark.unsanitized
@pytest.mark.parametrize("method", ["fork", "spawn"])
@pytest.mark.parametrize("threads", [3], indirect=True)
def test_dataloader_workers_decode_and_send_back_hypotheses(method, threads):
    decoder, batches = small_decoder(nbest=2), list(noise(4, 8, 200, 5))
    expected = list(map(decoder.decode, batches))
    loader = torch.utils.data.DataLoader(
        batches,
        batch_size=None,
        collate_fn=decoder.decode,
        num_workers=2,
        multiprocessing_context=method,
        timeout=120,
    )
    assert list(loader) == expected


@pytest.mark.unsanitized
def test_a_forked_child_does_not_wait_for_its_parents_threads(threads):
    decoder, log_probs = small_decoder(), noise(64, 200, 5)
    expected = decoder.decode(log_probs)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(decoder.decode, [log_probs.numpy()]).get(60) == expected


INTERRUPTED = """
import signal, traceback, torch
from samples.utterances import large_decoder, noise

signal.signal(signal.SIGINT, signal.default_int_handler)
decoder, log_probs = large_decoder(nbest=10), noise(2, 50_000, 28, scale=0.1)
word = decoder.replace(mode="word")
expected = decoder.decode(log_probs[:, :3])
calls = [
    decoder,
    decoder.replace(search="sweep").decode,
    decoder.replace(beam=30, budget=float("inf")),
    word.log_posteriors,
    lambda x: decoder(x, [1, 50_000]),
]
for threads in (1, 2):
    torch.set_num_threads(threads)
    for call in calls:
        try:
            print("calling", flush=True)
            call(log_probs)
        except KeyboardInterrupt as error:
            print(traceback.extract_tb(error.__traceback__)[-1].name, flush=True)
print(decoder.decode(log_probs[:, :3]) == expected)
"""


@pytest.mark.slow
def test_ctrl_c_ends_a_long_call_and_the_decoder_lives_on():
    paths = os.pathsep.join(sys.path)
    command, environment = [sys.executable, "-c", INTERRUPTED], os.environ | {"PYTHONPATH": paths}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as child:
        watchdog = threading.Timer(180, child.kill)
        watchdog.start()
        answers = []
        for line in child.stdout:
            if line == "calling\n":
                time.sleep(0.5)
                child.send_signal(signal.SIGINT)
            else:
                answers.append(line.strip())
        watchdog.cancel()
    assert answers == ["interruptible"] * 10 + ["True"]
