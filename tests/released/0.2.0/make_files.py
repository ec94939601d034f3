"""Writes files/ with the installed release. It is run once, and overwrites nothing."""

import pickle
import re
import sys
from pathlib import Path

import torch

from flcva_torch import (
    Alphabet,
    Grammar,
    Lexicon,
    LexiconDecoder,
    NGram,
    TokenFloor,
    calibrate,
    evaluate,
)
from flcva_torch.compat import build_ctcdecoder

FILES = Path(__file__).parent / "files"
TOKENS = "_|abct,ABCT"


def close_call(text):
    """Logits: 0 for each token said and -10 for the others, but "?" has "c" at 0 and "b" at -1."""
    frames = 10 * torch.eye(len(TOKENS))[[TOKENS.index(t) for t in text.replace("?", "c")]] - 10
    frames[[token == "?" for token in text], TOKENS.index("b")] = -1
    return frames


def things():
    alphabet = Alphabet(TOKENS, separator="|")
    plain = LexiconDecoder(Lexicon(["a", "at", "bat", "cat"], alphabet))
    grammar = Grammar(
        {"[a] {animal} [at {code}]": -0.5},
        animal=Grammar("bat | {pet}", pet=Lexicon(["cat"], alphabet)),
        code=re.compile("[AB]+"),
    )
    known = [("a|?at", "a cat")] * 30 + [("a|?at", "a bat")] * 25
    batches = [(close_call(said)[None], None, [text]) for said, text in known]
    calibration = calibrate(plain, batches)
    item = close_call("a|?at")[None]
    [lattice] = plain.lattices(item, calibration=calibration)
    lm = NGram.mix([NGram.from_text(["a bat"] * 9, 2), NGram.from_text(["cat"], 2)], [0.9, 0.1])
    committed = plain.replace(lm=lm, lm_weight=2).stream()
    committed.push(close_call("a__"))
    committed.commit()
    committed.push(close_call("?a"))
    under_grammar = plain.stream(candidates=grammar)
    under_grammar.push(close_call("a|?at|at"))
    beam_search = build_ctcdecoder(["", " ", *TOKENS[2:]])
    beam_search.decode(item[0].numpy())
    return {
        "names": Lexicon(["a cat"], alphabet, case_variants=True),
        "mixture": lm,
        "calibration": calibration,
        "grammar": grammar,
        "lattice": lattice,
        "lattice-grammar": plain.lattices(item, candidates=grammar)[0],
        "matches": lattice.find(["bat"]),
        "arcs": lattice.arcs,
        "hypothesis-slots": plain.decode(item, candidates=grammar)[0][0],
        "report": evaluate(plain, batches[29:31], progress=False),
        "stream-committed": committed,
        "stream-grammar": under_grammar,
        "decoder-floor": plain.replace(nbest=2, token_margin=TokenFloor(-0.5)),
        "decoder-written": LexiconDecoder.for_written_text(
            {"a": 5, "cat": 2, "bat": 1}, alphabet, transcripts=["A cat, a bat"]
        ),
        "beam-search": beam_search,
    }


def main():
    if FILES.exists():
        sys.exit("files/ exists, and a release's files are never made again")
    made = things()
    FILES.mkdir()
    for name, thing in made.items():
        (FILES / f"{name}.pickle").write_bytes(pickle.dumps(thing, protocol=4))
    for name in ("names", "mixture", "calibration"):
        made[name].save(FILES / f"{name}.safetensors")


if __name__ == "__main__":
    main()
