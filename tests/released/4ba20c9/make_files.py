"""Writes files/ with the installed release. It is run once, and overwrites nothing.

The three files named *-v1.* are older than this script.
"""

import io
import pickle
import sys
import tempfile
import warnings
from pathlib import Path

import torch

from flcva_torch import HMM, Alphabet, Lexicon, LexiconDecoder, NGram
from flcva_torch.compat import ctc_decoder
from flcva_torch.lightning import LexiconCallback

FILES = Path(__file__).parent / "files"
TOKENS = "_|abct,"
ARPA = r"""
\data\
ngram 1=7
ngram 2=2

\1-grams:
-99 <s> -0.5
-1 </s>
-3 <unk>
-1 a -0.25
-1 at
-2 bat
-1 cat

\2-grams:
-0.25 <s> a
-0.5 a bat

\end\
"""


def say(text):
    """Logits of one item: a frame for each character, 0 for its token and -10 for the others."""
    return 10 * torch.eye(len(TOKENS))[[TOKENS.index(token) for token in text]] - 10


def close_call(text):
    """As `say`, but "?" is a frame with "c" at 0 and "b" at -1."""
    frames = say(text.replace("?", "c"))
    frames[text.index("?"), TOKENS.index("b")] = -1
    return frames


def saved(thing, scratch):
    thing.save(scratch / "saved")
    return (scratch / "saved").read_bytes()


def lexicon_files(scratch):
    cased = Alphabet("|abAB_", blank=-1, separator="|")
    phonemes = Alphabet(["_", "R", "EH", "IY", "D"])
    words = {"read": [["R", "IY", "D"], ["R", "EH", "D"]], "red": [["R", "EH", "D"]]}
    for graph in ("trie", "dawg", "compact"):
        lexicon = Lexicon(
            ["ba", "ab", "a b"],
            cased,
            graph=graph,
            weights={"ba": -1.5},
            default_weight=-0.25,
            case_variants=True,
        )
        yield f"lexicon-{graph}.safetensors", saved(lexicon, scratch)
        homophones = Lexicon(words, phonemes, graph=graph, weights={"read": -2, "red": -1})
        yield f"homophones-{graph}.safetensors", saved(homophones, scratch)


def objects(lm, scratch):
    alphabet = Alphabet(TOKENS, separator="|")
    lexicon = Lexicon(["a", "at", "bat", "cat"], alphabet)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        skipping = Lexicon(["cat", "cot", "bat", "tax"], alphabet, weights={"bat": -0.5})
    hmm = HMM(3, stay=[-1, -2, -3], advance=-0.5, skip=-0.25, columns=[[3, 4, 5], [0, 1, 2]])
    plain = LexiconDecoder(lexicon, nbest=2)
    full = LexiconDecoder(
        lexicon,
        nbest=2,
        mode="sequence",
        batch_first=False,
        word_score=0.5,
        free_tokens=",",
        allow_unknown=True,
        unknown_word_penalty=2,
        unknown_token_penalty=0.75,
        hotword_bonus=3,
        lm=lm,
        lm_weight=1,
        beam=40,
        budget=500,
    )
    letters = Lexicon(["ab", "ba"], Alphabet("ab", blank=None))
    [[hypothesis]] = LexiconDecoder(lexicon, allow_unknown=True, free_tokens=",").decode(
        say("_caat,|tb")[None]
    )
    stream = plain.stream()
    stream.push(say("a|c"))
    lm_stream = LexiconDecoder(lexicon, lm=lm, lm_weight=1).stream(hotwords={"cat": 2, "tab": 4})
    lm_stream.push(say("cat|t"))

    (scratch / "lexicon.txt").write_text("a a |\nbat b a t |\ncat c a t |\n")
    compat, begun = (
        ctc_decoder(
            scratch / "lexicon.txt",
            list(TOKENS),
            lm=lm,
            nbest=2,
            word_score=0.5,
            sil_score=-0.25,
            blank_token="_",
        )
        for _ in range(2)
    )
    begun.decode_begin()
    begun.decode_step(say("a|"))
    return {
        "alphabet": Alphabet(["a", "é", "<sp>", "a", "<blk>"], blank=-1, separator="<sp>"),
        "lexicon": skipping,
        "skipped": skipping.skipped,
        "hmm": hmm,
        "ngram": lm,
        "decoder": plain,
        "decoder-options": full,
        "decoder-hmm": LexiconDecoder(letters, topology=hmm, mode="word", search="sweep"),
        "decoding": plain(close_call("a|?at")[None]),
        "hypothesis": hypothesis,
        "word": hypothesis.words[0],
        "token-span": hypothesis.tokens[1],
        "stream": stream,
        "stream-lm-hotwords": lm_stream,
        "ctc-decoder": compat,
        "ctc-decoder-begun": begun,
        "ctc-hypothesis": compat(close_call("a|?at")[None])[0][0],
        "callback": LexiconCallback(plain, worst=1, name="stored"),
    }


def main():
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        (scratch / "lm.arpa").write_text(ARPA)
        lm = NGram.from_arpa(scratch / "lm.arpa")
        files = dict(lexicon_files(scratch)) | {"ngram.safetensors": saved(lm, scratch)}
        things = objects(lm, scratch)
    files |= {f"{name}.pickle": pickle.dumps(thing, protocol=4) for name, thing in things.items()}
    model = io.BytesIO()
    torch.save(torch.nn.Sequential(torch.nn.PReLU(init=2.0), things["decoder"]), model)
    files["model.pt"] = model.getvalue()

    if existing := [name for name in files if (FILES / name).exists()]:
        sys.exit(f"files/{existing[0]} exists, and a release's files are never made again")
    FILES.mkdir(exist_ok=True)
    for name, data in files.items():
        (FILES / name).write_bytes(data)


if __name__ == "__main__":
    main()
