"""Compares greedy decoding with the decoder that a speech model's published folder describes.

    python examples/published_model.py TRANSCRIPTS --model NAME_OR_FOLDER
    python examples/published_model.py TRANSCRIPTS --lm 3-gram.pruned.1e-7.arpa.gz

The transcripts are as for eval_loop.py. The first form is for a model that comes with a
language_model folder. The second adds an ARPA file or a KenLM binary to one that does not.
"""

import argparse
from pathlib import Path

import torch
from eval_loop import read_items
from torchmetrics.text import WordErrorRate
from transcribe import MODEL, RATE, read_audio
from transformers import AutoFeatureExtractor, AutoModelForCTC, AutoTokenizer

from flcva_torch import LexiconDecoder, NGram


def main() -> None:
    parser = argparse.ArgumentParser(description="Prints word error rates.")
    parser.add_argument("transcripts", type=Path, help="a text file beside the recordings")
    parser.add_argument("--model", default=MODEL, help="a hub name or a folder (%(default)s)")
    parser.add_argument("--lm", help="a language model, in place of the folder's")
    arguments = parser.parse_args()
    try:
        items = read_items(arguments.transcripts)
        options = {"lm": NGram.from_file(arguments.lm)} if arguments.lm else {}
        decoder = LexiconDecoder.from_pretrained(arguments.model, **options)
    except (OSError, ValueError) as error:
        parser.error(str(error))
    if decoder.lm is None:
        parser.error(f"{arguments.model} has no language model. Give one with --lm.")
    model = AutoModelForCTC.from_pretrained(arguments.model)
    features = AutoFeatureExtractor.from_pretrained(arguments.model)
    tokenizer = AutoTokenizer.from_pretrained(arguments.model)

    greedy_wer, decoder_wer = WordErrorRate(), WordErrorRate()
    for path, reference in items:
        inputs = features(read_audio(path).numpy(), sampling_rate=RATE, return_tensors="pt")
        with torch.inference_mode():
            logits = model(**inputs).logits
        text = decoder.decode(logits)[0][0].text
        print(Path(path).stem, text)
        decoder_wer.update(text.upper(), reference)
        greedy_wer.update(tokenizer.decode(logits[0].argmax(-1)).upper(), reference)
    print(f"Greedy WER:  {greedy_wer.compute():.1%}")
    print(f"Decoder WER: {decoder_wer.compute():.1%}")


if __name__ == "__main__":
    main()
