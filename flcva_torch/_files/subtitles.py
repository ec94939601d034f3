"""The text of an SRT or WebVTT file."""

import re

_CLOCK = r"(?:\d+:)?\d\d:\d\d[,.]\d{1,3}"
_TIMES = re.compile(rf"^[ \t]*{_CLOCK}[ \t]*-->[ \t]*{_CLOCK}.*$", re.MULTILINE)
_EMPTY_LINE = re.compile(r"\n\s*\n")


def cue_text(text: str) -> str | None:
    r"""Each cue's lines, without its number and times. None if the text is no subtitle file.

    >>> cue_text("1\n00:00:07,000 --> 00:00:08,000\nCome\nin.\n\n2\n00:09.000 --> 00:10.000\nHi")
    'Come\nin.\nHi'
    """
    if "-->" not in text or not (cues := _TIMES.split(text.replace("\r\n", "\n"))[1:]):
        return None
    # A cue ends at an empty line. Where that is missing, the next cue's number follows it.
    lines = [
        parts[0] if len(parts := _EMPTY_LINE.split(cue)) > 1 else re.sub(r"\n\d+\s*$", "", cue)
        for cue in cues[:-1]
    ]
    return "\n".join(each.strip() for each in [*lines, _EMPTY_LINE.split(cues[-1])[0]])
