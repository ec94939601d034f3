"""What a sequence of tokens writes, and the sequences that write a word, by trying them all."""

import itertools
import re
import unicodedata


def written(tokens):
    """The composed text, or None if the bytes are no UTF-8. A word mark writes a space."""
    data = b"".join(
        bytes.fromhex(token[3:5]) if re.fullmatch("<0x..>", token) else token.encode()
        for token in tokens
    )
    try:
        return unicodedata.normalize("NFC", data.decode()).replace("▁", " ").replace("|", " ")
    except UnicodeDecodeError:
        return None


def writings(tokens, longest):
    """By word, each tuple of at most `longest` columns that writes it. "_" is the blank."""
    has_marks = any(token.startswith("▁") for token in tokens)
    columns = [column for column, token in enumerate(tokens) if token != "_"]
    found = {}
    for length in range(1, longest + 1):
        for string in itertools.product(columns, repeat=length):
            text = written([tokens[column] for column in string])
            if not text or tokens[string[0]] == "|":
                continue
            if has_marks and text[0] == " ":
                found.setdefault(text[1:], []).append(string)
            elif not has_marks or "|" in tokens or unicodedata.name(text[0]).startswith("CJK"):
                found.setdefault(text, []).append(string)
    return {text: ways for text, ways in found.items() if text and text == " ".join(text.split())}


def equivalent_forms(word):
    """Every string of code points that is canonically equivalent to a word.

    Neighbours are swapped, composed and decomposed for as long as that gives new equivalents.
    """
    goal = unicodedata.normalize("NFD", word)
    forms, waiting = {goal, word}, [goal]
    while waiting:
        form = waiting.pop()
        for at in range(len(form) - 1):
            pair = form[at : at + 2]
            for changed in pair[::-1], unicodedata.normalize("NFC", pair):
                other = form[:at] + changed + form[at + 2 :]
                if other not in forms and unicodedata.normalize("NFD", other) == goal:
                    forms.add(other)
                    waiting.append(other)
    return sorted(forms)
