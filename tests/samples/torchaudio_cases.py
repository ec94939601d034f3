"""Random problems in the form that torchaudio's `ctc_decoder` takes."""

import random

import torch
from references.ngram_models import estimate

TOKENS = ["-", "|", "a", "b", "c"]


def ending_in_silence(frames, silence):
    last = torch.full((1, frames.shape[1]), -1e6)
    last[0, silence] = 0
    return torch.cat([frames.float(), last])


def random_case(seed, write, with_lm):
    rng = random.Random(seed)
    spellings = {"".join(rng.choices("abc", k=rng.randint(1, 3))) for _ in range(8)}
    words = [f"w{index}" for index in range(len(spellings) - 1)]
    owners = [*words, words[0]]  # The first word has two spellings.
    lines = [f"{w} {' '.join(s)} |\n" for w, s in zip(owners, sorted(spellings), strict=True)]
    options = {"word_score": rng.uniform(-1, 2), "sil_score": rng.choice([0, -0.7, 0.6])}
    if with_lm:
        sentences = [words] + [rng.choices(words, k=rng.randint(0, 4)) for _ in range(12)]
        arpa = estimate(sentences, order=rng.choice([2, 3])).arpa()
        options |= {"lm": write("lm.arpa", arpa), "lm_weight": rng.uniform(0.2, 3)}
    noise = torch.randn(rng.randint(4, 9), 5, generator=torch.Generator().manual_seed(seed))
    frames = ending_in_silence((2 * noise).log_softmax(1), TOKENS.index("|"))
    return write("lexicon.txt", "".join(lines)), options, frames
