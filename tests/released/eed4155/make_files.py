"""Writes files/ with the installed release. It is run once, and overwrites nothing."""

import io
import pickle
import re
import sys
import tempfile
import warnings
from pathlib import Path

import torch

from flcva_torch import HMM, Alphabet, Lexicon, LexiconDecoder, NGram
from flcva_torch.compat import build_ctcdecoder, ctc_decoder
from flcva_torch.lightning import LexiconCallback

FILES = Path(__file__).parent / "files"
KENLM = Path(__file__).parent / "kenlm"
TOKENS = "_|abct,"
LABELS = ["", " ", *"abct,"]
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
LETTERS = r"""
\data\
ngram 1=9
ngram 2=1

\1-grams:
-99 <s>
-1 </s>
-3 <unk>
-1 <space>
-1 a
-1 b
-2 c
-1 t
-2 ,

\2-grams:
-0.5 b a

\end\
"""


def say(said, tokens=TOKENS):
    """Logits of one item: a frame for each token said, 0 for it and -10 for the others."""
    return 10 * torch.eye(len(tokens))[[tokens.index(token) for token in said]] - 10


def close_call(text):
    """As `say`, but "?" is a frame with "c" at 0 and "b" at -1."""
    frames = say(text.replace("?", "c"))
    frames[text.index("?"), TOKENS.index("b")] = -1
    return frames


def saved(thing, scratch):
    thing.save(scratch / "saved")
    return (scratch / "saved").read_bytes()


def lexicons(scratch):
    cased = Alphabet("|abAB_", blank=-1, separator="|")
    phonemes = Alphabet(["_", "R", "EH", "IY", "D", "SIL"])
    words = {"read": [["R", "IY", "D"], ["R", "EH", "D"]], "red": [["R", "EH", "D"]]}
    pieces = Alphabet(["<blk>", "▁play", "▁p", "▁", "lay", "ing", *"playing"])
    for graph in ("trie", "dawg", "compact"):
        options = {"weights": {"ba": -1.5}, "default_weight": -0.25, "case_variants": True}
        yield f"lexicon-{graph}", Lexicon(["ba", "ab", "a b"], cased, graph=graph, **options)
        weights = {"read": -2, "red": -1}
        yield f"homophones-{graph}", Lexicon(words, phonemes, graph=graph, weights=weights)
        weights = {"playing": -0.5}
        yield (
            f"subwords-{graph}",
            Lexicon(["play", "playing"], pieces, graph=graph, weights=weights),
        )
    yield "spelled", Lexicon(["playing"], pieces, spell=lambda word: ["▁play", "ing"])
    yield "wordpieces", Lexicon(["play"], Alphabet(["<blk>", "play", "p", "##lay"]))
    yield "bytes", Lexicon(["café"], Alphabet(["<blk>", "▁caf", "é", "<0xC3>", "<0xA9>"]))
    yield "marks", Lexicon(["ệ"], Alphabet("_eêệ\u0323\u0302"))
    (scratch / "kaldi.txt").write_text("!SIL SIL\nred R EH D\n")
    yield "silences", Lexicon.from_file(scratch / "kaldi.txt", phonemes, format="kaldi")
    yield "turkish", Lexicon(["ilik", "ılık"], Alphabet("_IİKL"))
    yield "greek", Lexicon(["Αθήνα"], Alphabet("_ΑΗΘΝ"))
    yield "dutch", Lexicon(["ijs"], Alphabet("_ijsIJS", language="nl"), case_variants=True)
    yield "german", Lexicon(["maß"], Alphabet("_maßMASẞ"), case_variants=True)
    for order in ("visual", "visual_clusters"):
        hebrew = Alphabet("_ \u05d3\u05b8\u05d212", separator=" ", order=order)
        yield order, Lexicon(["\u05d3\u05b8\u05d2", "12"], hebrew)


def models(scratch):
    for name, text in [("ngram", ARPA), ("ngram-letters", LETTERS)]:
        (scratch / "lm.arpa").write_text(text)
        yield name, NGram.from_file(scratch / "lm.arpa")
    yield "ngram-probing", NGram.from_file(KENLM / "rest-probing.bin")
    yield "ngram-probing-10", NGram.from_file(KENLM / "order-10-probing.bin")
    yield "ngram-trie-10", NGram.from_file(KENLM / "order-10-trie.bin")
    alphabet = Alphabet(TOKENS, separator="|")
    yield "ngram-estimated-8", NGram.from_text(["a bat at a cat", "a bat"], 8, alphabet=alphabet)


def begun(decoder, text, **lists):
    stream = decoder.stream(**lists)
    stream.push(close_call(text) if "?" in text else say(text))
    return stream


def native_objects(stored):
    lm, letters = stored["ngram"], stored["ngram-letters"]
    alphabet = Alphabet(TOKENS, separator="|")
    lexicon = Lexicon(["a", "at", "bat", "cat"], alphabet)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        skipping = Lexicon(["cat", "cot", "bat", "tax"], alphabet, weights={"bat": -0.5})
    hmm = HMM(3, stay=[-1, -2, -3], advance=-0.5, skip=-0.25, columns=[[3, 4, 5], [0, 1, 2]])
    plain, free = LexiconDecoder(lexicon, nbest=2), LexiconDecoder(alphabet)
    with_lm = LexiconDecoder(lexicon, lm=lm, lm_weight=1)
    with_letters = LexiconDecoder(alphabet, token_lm=letters)
    matching = LexiconDecoder(lexicon, patterns={"tb+": -1, re.compile("CA+B", re.I): -2})
    chinese = Lexicon(["我", "喜欢"], Alphabet("_我喜欢"))
    unspaced = LexiconDecoder(chinese, mode="sequence", spaces=False)
    visual = LexiconDecoder(stored["visual"])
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
        token_lm=letters,
        token_lm_weight=0.25,
        patterns={"tb+": -1},
        lm_sentence_marks=False,
        token_margin=5,
    )
    ferry = Lexicon(["the", "tide"], Alphabet("_|dehit", separator="|"))
    [[hypothesis]] = matching.replace(allow_unknown=True, free_tokens=",").decode(
        say("_caat,|tb|ct")[None]
    )
    finished = begun(plain, "a|cat")
    finished.finish()
    return {
        "alphabet": Alphabet(["a", "é", "<sp>", "a", "<blk>"], blank=-1, separator="<sp>"),
        "alphabet-script": Alphabet("_אב", language="he", order="visual"),
        "lexicon": skipping,
        "skipped": skipping.skipped,
        "hmm": hmm,
        "decoder": plain,
        "decoder-options": full,
        "decoder-hmm": LexiconDecoder(
            Lexicon(["ab", "ba"], Alphabet("ab", blank=None)), topology=hmm, search="sweep"
        ),
        "decoder-free": free,
        "decoder-token-lm": with_letters,
        "decoder-patterns": matching,
        "decoder-only-patterns": LexiconDecoder(alphabet, patterns=["b.t"], mode="word"),
        "decoder-no-marks": with_lm.replace(lm_sentence_marks=False),
        "decoder-margin": plain.replace(mode="word", token_margin=0.5),
        "decoder-unspaced": unspaced,
        "decoder-visual": visual,
        "decoder-subwords": LexiconDecoder(stored["subwords-dawg"], mode="sequence"),
        "decoder-probing": LexiconDecoder(ferry, lm=stored["ngram-probing"]),
        "decoding": plain(close_call("a|?at")[None]),
        "hypothesis": hypothesis,
        "hypothesis-aligned": plain.align(say("tb|caat")[None], ["* Cat!"], wildcard="*")[0],
        "hypothesis-partial": begun(plain.replace(nbest=1), "a|cat|" * 6).partial()[0],
        "hypothesis-unspaced": unspaced.decode(say("我喜欢", "_我喜欢")[None])[0][0],
        "hypothesis-visual": visual.decode(say([5, 6, 1, 4, 3, 2], range(7))[None])[0][0],
        "word": hypothesis.words[1],
        "token-span": hypothesis.tokens[1],
        "stream": begun(plain, "a|c"),
        "stream-empty": plain.stream(),
        "stream-finished": finished,
        "stream-long": begun(with_lm, "a|bat|" * 30 + "a|?"),
        "stream-free": begun(free, "tb|?", hotwords={"bat": 2}),
        "stream-lm-hotwords": begun(with_lm, "cat|t", hotwords={"cat": 2, "tab": 4}),
        "stream-phrases": begun(with_lm, "cat|", hotwords={"cat a": 3, "tab at": 4}),
        "stream-token-lm": begun(with_letters, "a|?"),
        "stream-patterns": begun(matching, "a|t"),
        "stream-options": begun(full, "a,|?"),
        "callback": LexiconCallback(with_letters.replace(nbest=2), worst=1, name="stored"),
    }


def compat_objects(stored, scratch):
    """The models are given as objects, since a decoder would keep a file's absolute path."""
    (scratch / "lexicon.txt").write_text("a a |\nbat b a t |\ncat c a t |\n")
    common = {"tokens": list(TOKENS), "blank_token": "_"}
    options = {"nbest": 2, "word_score": 0.5, "sil_score": -0.25, "unk_score": -2, "unk_word": "?"}
    listed, stepped = (
        ctc_decoder(scratch / "lexicon.txt", lm=stored["ngram"], **common, **options)
        for _ in range(2)
    )
    stepped.decode_begin()
    stepped.decode_step(say("a|"))
    beam_search = build_ctcdecoder(LABELS, stored["ngram"], alpha=1, beta=2, unk_score_offset=-20)
    return {
        "ctc-decoder": listed,
        "ctc-decoder-begun": stepped,
        "ctc-decoder-free": ctc_decoder(None, lm=stored["ngram-letters"], lm_weight=1, **common),
        "ctc-hypothesis": listed(close_call("a|?at")[None])[0][0],
        "beam-search": beam_search,
        "beam-search-free": build_ctcdecoder(LABELS),
        "beams": beam_search.decode_beams(close_call("a|?at").numpy()),
    }


def main():
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        stored = dict(lexicons(scratch)) | dict(models(scratch))
        files = {f"{name}.safetensors": saved(thing, scratch) for name, thing in stored.items()}
        things = native_objects(stored) | compat_objects(stored, scratch)
        for name in (
            "subwords-dawg",
            "silences",
            "dutch",
            "ngram",
            "ngram-probing",
            "ngram-trie-10",
        ):
            things[name] = stored[name]
        written = scratch / "written"
        things["beam-search"].save_to_dir(written / "folder")
        stored["ngram"].to_arpa(written / "ngram.arpa")
        stored["ngram-estimated-8"].to_arpa(written / "ngram-estimated-8.arpa.gz")
        for path in filter(Path.is_file, written.rglob("*")):
            files[path.relative_to(written).as_posix()] = path.read_bytes()
    files |= {f"{name}.pickle": pickle.dumps(thing, protocol=4) for name, thing in things.items()}
    model = io.BytesIO()
    torch.save(torch.nn.Sequential(torch.nn.PReLU(init=0.5), things["decoder-token-lm"]), model)
    files["model.pt"] = model.getvalue()

    if existing := [name for name in files if (FILES / name).exists()]:
        sys.exit(f"files/{existing[0]} exists, and a release's files are never made again")
    for name, data in files.items():
        (FILES / name).parent.mkdir(parents=True, exist_ok=True)
        (FILES / name).write_bytes(data)


if __name__ == "__main__":
    main()
