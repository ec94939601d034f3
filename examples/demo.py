"""Decodes spoken words against wordfreq's 100,000 most common English words.

The emissions are facebook/wav2vec2-base-960h's, for words that espeak-ng spoke: see
make_data.py. The words were picked to show what a lexicon does, not to measure it.
"""

import time
from pathlib import Path

import numpy as np
import torch
import wordfreq

from flcva_torch import Alphabet, Lexicon, LexiconDecoder

data = np.load(Path(__file__).with_name("demo_emissions.npz"))
lengths = torch.from_numpy(data["lengths"])
items = torch.from_numpy(data["log_probs"]).split(lengths.tolist())
log_probs = torch.nn.utils.rnn.pad_sequence(items, batch_first=True)  # (batch, frames, classes)

alphabet = Alphabet(data["tokens"].tolist(), blank="<pad>", separator="|")
words = [w for w in wordfreq.iter_wordlist("en") if w.isascii() and w.replace("'", "").isalpha()]
lexicon = Lexicon(words[:100_000], alphabet)
decoder = LexiconDecoder(lexicon, nbest=3, mode="word")

start = time.perf_counter()
result = decoder(log_probs, lengths)
milliseconds = 1000 * (time.perf_counter() - start)
best = result.word_ids[:, :, 0]
posteriors = decoder.log_posteriors(log_probs, lengths, best).exp()

print(lexicon)
print(f"\n{'spoken':12}{'greedy':12}{'3 best':12}{'score':>8}{'posterior':>11}")
for index, (spoken, frames) in enumerate(zip(data["spoken"], items, strict=True)):
    path = frames.argmax(1).unique_consecutive().tolist()
    greedy = "".join(alphabet.tokens[token] for token in path if token != alphabet.blank)
    labels = f"\n{spoken:12}{greedy.replace('|', ' ').strip():12}"
    rows = zip(best[index], result.scores[index], posteriors[index], strict=True)
    for word_id, score, posterior in rows:
        print(f"{labels:24}{lexicon.words[word_id]:12}{score:8.2f}{posterior:11.3f}")
        labels = ""
proved = f"{result.exact.sum()} of {len(items)}"
print(f"\nDecoded in {milliseconds:.1f} ms, and proved the best for {proved} items.")
