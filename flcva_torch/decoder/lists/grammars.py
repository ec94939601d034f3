"""Spells the words of a grammar. Each reading's form tells its term, and how it is shown."""

import re

import numpy as np

from ...grammar import Grammar
from ...grammar.automaton import Automaton, Term
from ...grammar.grammar import automaton_of
from ...grammar.slots import SlotFinder
from ...lexicon.entries import UnspellableWord
from ...patterns.compile import compile_patterns
from ..options import Options
from ..tables import Tables
from .source import FIRST_SHOWN, Source
from .spellings import ListSpeller, Spellings, joined


def spell_grammar(options: Options, tables: Tables, name: str, grammar: Grammar) -> Source:
    """As candidates its words weigh 0. As hotwords they weigh what they do in the lexicon."""
    lexicon, automaton, are_hotwords = options.lexicon, automaton_of(grammar), name == "hotwords"
    table = options.word_table
    if are_hotwords and options.hotword_bonus < 0:
        raise ValueError("a Grammar can only favour words, so hotword_bonus must be 0 or more")
    terms = list(automaton.terms)
    indices = [index for index, term in enumerate(terms) if not isinstance(term, re.Pattern)]
    written = {index: _text(terms[index]) for index in indices}
    folded = dict(zip(indices, table.fold_all(list(written.values())), strict=True))
    new: dict[str, int] = {}
    ids = np.zeros(len(terms), np.int32)
    for index, text in folded.items():
        word_id = table.find_any_case(text)
        ids[index] = new.setdefault(text, len(lexicon) + len(new)) if word_id is None else word_id

    speller = ListSpeller(options, tables, lexicon)
    own = _spellings(speller, options, automaton, folded, ids)
    word_ids = ids[own.owners]
    weights = tables.weights_of(word_ids) if are_hotwords else np.zeros(len(word_ids))
    keys, rows = np.unique(
        own.owners.astype(np.int64) * FIRST_SHOWN + own.forms, return_inverse=True
    )
    shown, read_as = [], dict[int, Term]()
    for form, key in enumerate(keys.tolist(), FIRST_SHOWN):
        index, case = divmod(key, FIRST_SHOWN)
        text = written[index]
        # Among other words, only one that is written as a name keeps its own letter case.
        if case or (are_hotwords and (text.islower() or text.isupper())):
            text = table.folding.case_variant(folded[index], case)
        shown.append(text)
        read_as[form] = terms[index]

    weight = tables.lightest_weight if are_hotwords else 0.0
    patterns = tuple((term, weight) for term in terms if isinstance(term, re.Pattern))
    for form, pattern in enumerate(patterns, len(options.patterns) + 1):
        read_as[~form] = pattern[0]
        try:
            compile_patterns((pattern,), lexicon.alphabet, options.mode == "word")
        except ValueError as error:
            raise automaton.error(automaton.terms[pattern[0]], str(error)) from None
    spelled = speller.graph(own._replace(forms=FIRST_SHOWN + rows, weights=weights), word_ids)
    listed = {int(ids[at]): terms[at] for at in indices if are_hotwords and ids[at] < len(lexicon)}
    slots = SlotFinder(grammar, read_as, options.hotword_bonus if are_hotwords else None, listed)
    return Source(not are_hotwords, spelled, list(new), shown, (), patterns, slots)


def _text(term: Term) -> str:
    return term[1] if isinstance(term, tuple) else str(term)


def _spellings(
    speller: ListSpeller,
    options: Options,
    automaton: Automaton,
    folded: dict[int, str],
    ids: np.ndarray,
) -> Spellings:
    """Their owners are the terms' indices."""
    lexicon, by_letters, parts = options.lexicon, options.word_table.by_letters, []
    plain = [index for term, index in automaton.terms.items() if isinstance(term, str)]
    for number, small in enumerate(automaton.lexicons):
        indices = [automaton.terms[number, word] for word in small.words]
        if by_letters:  # Its tokens stand among letters, so they must be letters.
            parts.append(speller.as_letters(small, "a slot").of(indices))
        else:
            parts.append(speller.of_lexicon(small, range(len(small)), "a slot").of(indices))
    listed = [] if by_letters else [i for i in plain if ids[i] < len(lexicon)]
    parts.append(speller.listed(ids[listed].tolist()).of(listed))
    new = sorted(set(plain) - set(listed))
    try:
        parts.append(speller.new([folded[index] for index in new], [()] * len(new)).of(new))
    except UnspellableWord as error:
        index = next(index for index in new if folded[index] == error.word)
        raise automaton.error(index, str(error).rstrip(".")) from None
    return joined(parts)
