from transformers import AutoProcessor

from flcva_torch import Alphabet


def test_from_tokenizer_matches_wav2vec2():
    processor = AutoProcessor.from_pretrained("facebook/wav2vec2-base-960h")
    tokens = ["<pad>", "<s>", "</s>", "<unk>", *"|ETAONIHSRDLUMWCFGYPBVK'XJQZ"]
    assert Alphabet.from_tokenizer(processor.tokenizer) == Alphabet(tokens, separator="|")
    assert Alphabet.from_tokenizer(processor, separator=None) == Alphabet(tokens)
