"""Prints subtitles, as SRT, for an English recording and its transcript.

    echo "Doctor Okafor will see you now." > transcript.txt
    python examples/subtitles.py examples/recordings/demo-3.flac transcript.txt > demo-3.srt

Each line of the transcript starts a subtitle. Put a * where it leaves something out. The network is
that of transcribe.py.
"""

import argparse
import re
import sys
import textwrap
from pathlib import Path

import soundfile
from transcribe import HOP, MODEL, RATE, emissions, read_audio
from transformers import AutoModelForCTC, AutoTokenizer

from flcva_torch import Alphabet, Lexicon, LexiconDecoder

WILDCARD = "*"


def cues_of(transcript: str) -> list[list[str]]:
    """The words of each subtitle. A wildcard is a cue of its own."""
    lines = re.sub(r"(?<!\S)\*(?!\S)", "\n*\n", transcript).splitlines()
    options = {"width": 80, "break_long_words": False, "break_on_hyphens": False}
    return [cue.split() for line in lines for cue in textwrap.wrap(line, **options)]


def clock(frame: int) -> str:
    seconds, milliseconds = divmod(frame * HOP * 1000 // RATE, 1000)
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02},{milliseconds:03}"


def main() -> None:
    parser = argparse.ArgumentParser(description="Prints subtitles for a recording.")
    parser.add_argument("audio", help="WAV, FLAC, Ogg or MP3, at any rate, with any channels")
    parser.add_argument("transcript", type=Path, help="what is said, as UTF-8 text")
    arguments = parser.parse_args()
    try:
        audio = read_audio(arguments.audio)
        cues = cues_of(arguments.transcript.read_text("utf-8-sig"))
    except (OSError, ValueError, soundfile.SoundFileError) as error:
        parser.error(str(error))

    alphabet = Alphabet.from_tokenizer(AutoTokenizer.from_pretrained(MODEL))
    # Words that are not listed are spelled from their letters, so any lexicon will do.
    decoder = LexiconDecoder(Lexicon(["a"], alphabet))
    log_probs = emissions(AutoModelForCTC.from_pretrained(MODEL), audio)
    text = [word for cue in cues for word in cue]
    [aligned] = decoder.align(log_probs[None], [text], wildcard=WILDCARD)
    if aligned is None:
        parser.error("the recording is too short for this transcript")

    sys.stdout.reconfigure(encoding="utf-8")
    words, number = iter(aligned.words), 0
    for cue in cues:
        own = [next(words) for _ in cue]
        if cue == [WILDCARD]:
            continue
        start, end, number = own[0].start, own[-1].end, number + 1
        print(f"{number}\n{clock(start)} --> {clock(end)}\n{' '.join(cue)}\n")
        if sum(word.confidence for word in own) < len(own) / 4:
            print(f"Subtitle {number} does not seem to be what is said.", file=sys.stderr)


if __name__ == "__main__":
    main()
