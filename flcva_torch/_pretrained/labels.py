"""pyctcdecode's labels: tokens with fixed names for the blank, the separator and ``<unk>``."""

from collections.abc import Iterable, Sequence

from ..alphabet import Alphabet

BLANK, SEPARATOR, UNKNOWN = "", " ", "⁇"
WORD_START = "▁"
UNKNOWN_PIECE = WORD_START + UNKNOWN + WORD_START


def labels_of(tokens: Iterable[str]) -> list[str]:
    """Renames a network's tokens by pyctcdecode's rules, which append a blank if none is named."""
    labels = list(tokens)
    if others := [label for label in labels if not isinstance(label, str)]:
        raise TypeError(f"labels must be strings, not {others[0]!r}")
    if marks_continuations := any(label.startswith("##") for label in labels):
        labels = list(map(_with_start_marked, labels))
    subwords = marks_continuations or are_subwords(labels)
    names = {"pad": BLANK, "unk": UNKNOWN_PIECE if subwords else UNKNOWN}
    labels = [names.get(_bracketed(label).lower(), label) for label in labels]
    for usual, label in () if subwords else (("|", SEPARATOR), ("_", BLANK)):
        if usual in labels and label not in labels:
            labels[labels.index(usual)] = label
    return labels if BLANK in labels else [*labels, BLANK]


def labels_of_alphabet(alphabet: Alphabet) -> list[str]:
    names = {alphabet.separator: SEPARATOR, alphabet.blank: BLANK}
    return labels_of(names.get(column, token) for column, token in enumerate(alphabet.tokens))


def alphabet_of(labels: Sequence[str]) -> Alphabet:
    # Where the mark is a token by itself and starts no other, the first word needs none before it.
    marked = [label for label in labels if label.startswith(WORD_START) and label != UNKNOWN_PIECE]
    separator = WORD_START if marked == [WORD_START] and SEPARATOR not in labels else SEPARATOR
    unknown = UNKNOWN if separator in labels else WORD_START + UNKNOWN
    return Alphabet(
        [unknown if label == UNKNOWN_PIECE else label for label in labels],
        blank=labels.index(BLANK),
        separator=labels.index(separator) if separator in labels else None,
    )


def are_subwords(labels: Iterable[str]) -> bool:
    return any(label.startswith(WORD_START) for label in labels)


def _bracketed(token: str) -> str:
    """The name in ``<name>`` or ``[name]``. Other tokens have none."""
    return token[1:-1] if token.startswith(("<", "[")) and token.endswith((">", "]")) else ""


def _with_start_marked(piece: str) -> str:
    """Turns WordPiece's ``##`` on continuations into SentencePiece's ``▁`` on the others."""
    if piece.startswith("##"):
        return piece[2:]
    is_special = _bracketed(piece) or piece in (BLANK, WORD_START, UNKNOWN_PIECE)
    return piece if is_special else WORD_START + piece
