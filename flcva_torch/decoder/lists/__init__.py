"""A call's hotwords and candidates: words, patterns and grammars beside the lexicon."""
