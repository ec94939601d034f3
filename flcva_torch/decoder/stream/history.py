"""What a stream's models remember from one commit to the next."""

from typing import NamedTuple

from ...hypothesis import Hypothesis
from ...hypothesis.hypothesis import transcript_of
from ..lists.phrases import words_of
from ..lists.source import Source
from ..search import Search

_LONGEST = 9  # That a model of the highest order looks back.


class History(NamedTuple):
    """A stream's pickle holds these fields by name."""

    words: list[int]  # Their ids in the model over words.
    labels: list[int]

    def after(self, best: Hypothesis, search: Search, source: Source) -> "History":
        options, words, labels = search.options, self.words, self.labels
        if options.lm is not None:
            texts = [
                text
                for word in transcript_of(best).last_names(_LONGEST)
                for text in _read(word, search, source)
            ]
            words = [*words, *search.tables.lm_words_of(texts)][-_LONGEST:]
        if options.token_lm is not None:
            separator, labels = options.alphabet.separator, list(labels)
            for label in [*(token.id for token in best.tokens), separator]:
                if label is not None and (label != separator or labels[-1:] != [label]):
                    labels.append(label)
            labels = labels[-_LONGEST - 1 :]
        return History(words, labels)


def _read(word: tuple[str, int | None, bool], search: Search, source: Source) -> list[str]:
    """What the model read for a word. It knows no empty one."""
    text, word_id, is_spelled = word
    options = search.options
    if is_spelled:
        return [""]
    if word_id is not None:
        return [options.lexicon.words[word_id]]
    return [text] if source.is_candidates else words_of(options, text)


NO_HISTORY = History([], [])
