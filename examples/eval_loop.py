"""Compares greedy and lexicon decoding on a folder of recordings, in a plain PyTorch loop.

    python examples/eval_loop.py examples/recordings/demo.trans.txt [--words my_words.txt]

Each line of the transcripts is a recording's name, without its extension, and then its text, as
in LibriSpeech. The network and the word list are those of transcribe.py.
"""

import argparse
from pathlib import Path

import torch
from torch.utils.data import DataLoader
from torchmetrics.text import WordErrorRate
from transcribe import MODEL, emissions, make_decoder, read_audio
from transformers import AutoModelForCTC, AutoTokenizer


def read_items(transcripts: Path) -> list[tuple[str, str]]:
    """Each recording's path, and its text in the network's letter case."""
    paths = {p.stem: str(p) for p in transcripts.parent.iterdir() if p.suffix != ".txt"}
    lines = [line.split() for line in transcripts.read_text("utf-8-sig").splitlines()]
    texts = {line[0]: " ".join(line[1:]).upper() for line in lines if line}
    if not texts:
        raise ValueError(f"{transcripts} is empty")
    if missing := texts.keys() - paths.keys():
        raise ValueError(f"there is no recording named {min(missing)} beside {transcripts}")
    return [(paths[name], text) for name, text in texts.items()]


def main() -> None:
    parser = argparse.ArgumentParser(description="Prints word error rates.")
    parser.add_argument("transcripts", type=Path, help="a text file beside the recordings")
    parser.add_argument("--words", help="a word list; by default wordfreq's commonest words")
    arguments = parser.parse_args()
    try:
        items, decoder = read_items(arguments.transcripts), make_decoder(arguments.words)
    except (OSError, ValueError) as error:
        parser.error(str(error))
    model, tokenizer = AutoModelForCTC.from_pretrained(MODEL), AutoTokenizer.from_pretrained(MODEL)

    greedy_wer, lexicon_wer = WordErrorRate(), WordErrorRate()
    for paths, references in DataLoader(items, batch_size=16):
        # This network was trained without padding masks, so it hears one recording at a time.
        outputs = [emissions(model, read_audio(path)) for path in paths]
        log_probs = torch.nn.utils.rnn.pad_sequence(outputs, batch_first=True)
        results = decoder.decode(log_probs, [len(output) for output in outputs])

        texts = [hypotheses[0].text for hypotheses in results]
        lexicon_wer.update(texts, references)
        greedy_wer.update([tokenizer.decode(output.argmax(-1)) for output in outputs], references)
        for path, text in zip(paths, texts, strict=True):
            print(Path(path).stem, text)
    print(f"Greedy WER:  {greedy_wer.compute():.1%}")
    print(f"Lexicon WER: {lexicon_wer.compute():.1%}")


if __name__ == "__main__":
    main()
