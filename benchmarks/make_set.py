"""Makes an emission set for the benchmarks, from public data or your own.

From a Hugging Face CTC model, and a folder of LibriSpeech as it is downloaded:

    python -m benchmarks.make_set data/speech audio facebook/wav2vec2-base-960h \\
        LibriSpeech/test-clean

In place of a folder, name a text file. Each line has the name of an audio file beside it, and then
its words, as in LibriSpeech's *.trans.txt files.

From any model, through a function of yours that yields a (frames, classes) tensor of logits or
log-probabilities, and its reference text, for each item:

    python -m benchmarks.make_set data/forms function my_model.py:items tokens.txt
"""

import argparse
import json
import runpy
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import torch
from tqdm import tqdm

from flcva_torch import Alphabet
from flcva_torch._files.text import errors_naming, read_text

Items = Iterable[tuple[torch.Tensor, str]]
Recording = tuple[Path, str]  # An audio file and its words.


def write_set(folder: Path, alphabet: Alphabet, items: Items) -> None:
    if (folder / "emissions.npz").exists():
        raise ValueError(f"{folder} already holds a set. Remove it, or name another folder.")
    emissions, texts = [], []
    with torch.inference_mode():
        for logits, text in tqdm(items, unit=" items", disable=None):
            logits = torch.as_tensor(logits)
            if logits.ndim != 2 or logits.shape[1] != len(alphabet):
                raise ValueError(
                    f"item {len(texts)} has shape {tuple(logits.shape)}, "
                    f"but must be (frames, {len(alphabet)}) for this alphabet"
                )
            emissions.append(logits.float().log_softmax(1).half().cpu().numpy())
            texts.append(" ".join(text.split()) + "\n")
    if not texts:
        raise ValueError("there are no items")
    folder.mkdir(parents=True, exist_ok=True)
    roles = {"tokens": alphabet.tokens, "blank": alphabet.blank, "separator": alphabet.separator}
    (folder / "alphabet.json").write_text(json.dumps(roles, ensure_ascii=False), "utf-8")
    (folder / "texts.txt").write_text("".join(texts), "utf-8")
    lengths = [len(item) for item in emissions]
    np.savez(folder / "emissions.npz", log_probs=np.concatenate(emissions), lengths=lengths)


def find_recordings(sources: Sequence[Path], count: int | None = None) -> list[Recording]:
    """Those that the transcripts list, or `count` of them, evenly spaced to cover the speakers.

    A source is a file of transcripts, or a folder with *.trans.txt files at any depth.
    """
    if count is not None and count < 1:
        raise ValueError(f"--items must be 1 or more, not {count}")
    recordings = []
    for source in sources:
        files = sorted(source.rglob("*.trans.txt")) if source.is_dir() else [source]
        listed = [recording for file in files for recording in _read_transcripts(file)]
        if not listed:
            raise ValueError(
                f"{source} lists no recordings. Name a folder that has *.trans.txt files, "
                "or a file with an audio file's name and its words on each line."
            )
        recordings += listed
    count = min(count or len(recordings), len(recordings))
    return [recordings[index * len(recordings) // count] for index in range(count)]


def _read_transcripts(transcripts: Path) -> Iterator[Recording]:
    with errors_naming(transcripts):
        lines = read_text(transcripts, None).content.splitlines()
    for name, *words in filter(None, map(str.split, lines)):
        paths = (transcripts.parent / (name + suffix) for suffix in ("", ".flac", ".wav"))
        path = next(filter(Path.is_file, paths), None)
        if path is None:
            raise ValueError(f"there is no audio file {name} beside {transcripts}")
        yield path, " ".join(words)


def from_audio(name: str, recordings: Sequence[Recording]) -> tuple[Alphabet, Items]:
    import soundfile
    from transformers import AutoModelForCTC, AutoProcessor

    processor, model = AutoProcessor.from_pretrained(name), AutoModelForCTC.from_pretrained(name)

    def items() -> Iterator[tuple[torch.Tensor, str]]:
        for path, text in recordings:
            with errors_naming(path):
                try:
                    samples, rate = soundfile.read(path, dtype="float32", always_2d=True)
                except soundfile.SoundFileError as error:
                    raise ValueError(f"it cannot be read as audio ({error})") from None
                inputs = processor(samples.mean(1), sampling_rate=rate, return_tensors="pt")
            yield model(**inputs).logits[0], text

    return Alphabet.from_tokenizer(processor), items()


def from_function(where: str, tokens: Path, blank: int | None) -> tuple[Alphabet, Items]:
    file, _, name = where.rpartition(":")
    function = runpy.run_path(file).get(name) if file else None
    if not callable(function):
        raise ValueError(f"{where} is not a function. Give it as FILE.py:NAME.")
    return Alphabet.from_file(tokens, blank=... if blank is None else blank), function()


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.make_set",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("folder", type=Path, help="the set to write, in the benchmark's folder")
    sources = parser.add_subparsers(required=True, dest="source")
    audio = sources.add_parser("audio")
    audio.add_argument("model", help="its name or folder")
    audio.add_argument(
        "transcripts",
        type=Path,
        nargs="+",
        help="files, or folders with *.trans.txt files. Audio must have the model's sample rate",
    )
    audio.add_argument("--items", type=int, help="keep only this many, evenly spaced")
    function = sources.add_parser("function")
    function.add_argument("function", metavar="FILE.py:NAME")
    function.add_argument("tokens", type=Path, help="any file that Alphabet.from_file reads")
    function.add_argument("--blank", type=int, help="its column, if its name does not tell")
    arguments = parser.parse_args()
    try:
        if arguments.source == "audio":
            recordings = find_recordings(arguments.transcripts, arguments.items)
            alphabet, items = from_audio(arguments.model, recordings)
        else:
            alphabet, items = from_function(arguments.function, arguments.tokens, arguments.blank)
        write_set(arguments.folder, alphabet, items)
    except (OSError, ValueError) as error:
        parser.exit(1, f"error: {error}\n")


if __name__ == "__main__":
    main()
