"""Reads a lexicon's tensors in the slow, obvious way."""

from flcva_torch.lexicon.lexicon import word_table_of


def paths(lexicon):
    """The (columns, PPH, weight) of each path, in depth-first order."""
    labels, offsets, targets, increments, weights = (
        t.tolist() for t in word_table_of(lexicon).graph
    )
    found, stack = [], [(len(labels) - 1, (), 0, 0.0)]
    while stack:
        node, columns, pph, weight = stack.pop()
        if node == 0:
            found.append((columns[:-1], pph, weight))
        for arc in reversed(range(offsets[node], offsets[node + 1])):
            target = targets[arc]
            step = (*columns, labels[target])
            stack.append((target, step, pph + increments[arc], weight + weights[arc]))
    return found


def readings(lexicon):
    """The (word as written, columns, weight) of each reading, for each path with its PPH."""
    ways = {}
    for columns, pph, _ in paths(lexicon):
        ways.setdefault(pph, []).append(columns)
    rows = zip(*(tensor.tolist() for tensor in word_table_of(lexicon).readings), strict=True)
    return [
        (word_table_of(lexicon).case_variant(i, form), columns, weight)
        for pph, i, form, weight in rows
        for columns in ways[pph]
    ]


def spellings(lexicon):
    """By word as written, its spellings, each as tokens joined by spaces."""
    result = {}
    for word, columns, _ in readings(lexicon):
        result.setdefault(word, []).append(" ".join(lexicon.alphabet.tokens[c] for c in columns))
    return result


def weights(lexicon):
    return {word: weight for word, _, weight in readings(lexicon)}
