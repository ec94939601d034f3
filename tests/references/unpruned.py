"""A plain search that drops nothing, for items too long to enumerate. It shares no code with ours.

Paths compete only if all that can affect their futures is the same, and each such state keeps
its n best different readings.
"""

from collections import defaultdict

from references.searches import IMPOSSIBLE

UNLISTED = "unlisted"


class Unpruned:
    """A reading is `(words, labels)`: its whole words, and the labels of the one that it is in."""

    def __init__(self, case):
        self.case, self.language = case, case.language
        self.labels = [k for k in range(len(case.tokens)) if k != case.blank]
        self.listed = defaultdict(list)
        for word, spellings in self.language.spellings.items():
            for spelling in spellings:
                self.listed[spelling].append(word)
        self.prefixes = {()} | {s[:n] for s in self.listed for n in range(len(s) + 1)}

    def endings(self, words, labels):
        """Each way to end the open word, with what that adds."""
        language = self.language
        found = [(word, language.weights[word]) for word in self.listed.get(labels, ())]
        if not found and set(labels) <= language.unknown_labels:
            found = [(labels, language.unknown_score(labels))]
        return [((*words, word), weight + language.word_score) for word, weight in found]

    def extensions(self, words, labels, label):
        """The readings after one more label, with what that adds."""
        language = self.language
        ended = [(words, 0.0, True)] if not labels else []
        if labels:
            ended += [(*ending, not language.needs_gap) for ending in self.endings(words, labels)]
            yield words, (*labels, label), 0.0
        for done, added, may_start in ended:
            if label in language.gaps:
                yield done, (), added
            if may_start and (language.sequence or not done):
                yield done, (label,), added

    def moves(self, unit):
        """The units that can follow one, with their costs, and whether each begins a label."""
        models, (label, state) = self.case.models, unit
        if models is None:
            yield (self.case.blank, 0), 0.0, False
            yield from (((k, 0), 0.0, k != label) for k in self.labels)
            return
        last = len(models.columns[0]) - 1
        if label is not None:
            steps = (models.stay, models.advance, models.skip)[: last - state + 1]
            yield from (((label, state + n), t[label][state], False) for n, t in enumerate(steps))
        if label is None or state == last:
            cost = 0.0 if label is None else models.advance[label][state]
            yield from (((k, 0), cost, True) for k in self.labels)

    def outlook(self, words, labels):
        """What a reading's future depends on, and what it has been charged but for its frames."""
        language = self.language
        remembered = tuple(
            "?" if isinstance(w, tuple) else w for w in words[::-1][: self.case.memory]
        )
        paid = self.case.prefix_score(words)
        if labels in self.prefixes:
            return (remembered, labels, bool(words)), paid
        if set(labels) <= language.unknown_labels:
            return (remembered, UNLISTED, bool(words)), paid + language.unknown_score(labels)
        return None, IMPOSSIBLE

    def scores(self, frames, nbest):
        """The best score of some word sequences, among which are the n best."""
        case, language = self.case, self.language
        paths = {((case.blank, 0), (), (), ()): 0.0}
        for frame in frames:
            by_state = defaultdict(dict)
            for (unit, read, *reading), score in paths.items():
                for moved, cost, is_new in self.moves(unit):
                    value = frame[
                        case.models.columns[moved[0]][moved[1]] if case.models else moved[0]
                    ]
                    now_read, token_score = (
                        case.read_token(read, moved[0]) if is_new else (read, 0.0)
                    )
                    readings = self.extensions(*reading, moved[0]) if is_new else [(*reading, 0.0)]
                    for words, labels, added in readings:
                        state, paid = self.outlook(words, labels)
                        total = score + cost + value + added + token_score
                        rivals = by_state[moved, now_read, state]
                        if total + paid > rivals.get((words, labels), (IMPOSSIBLE,))[0]:
                            rivals[words, labels] = total + paid, total
            paths = {
                (unit, read, *reading): total
                for (unit, read, _), rivals in by_state.items()
                for reading, (_, total) in sorted(rivals.items(), key=lambda r: -r[1][0])[:nbest]
            }
        best = {}
        for ((label, state), read, words, labels), score in paths.items():
            if case.models and label is not None and state != len(case.models.columns[0]) - 1:
                continue
            for done, added in self.endings(words, labels) if labels else [(words, 0.0)]:
                if language.sequence or len(done) == 1:
                    total = score + added + (language.sentence_score or (lambda _: 0))(done)
                    best[done] = max(
                        total + case.read_token(read, None)[1], best.get(done, IMPOSSIBLE)
                    )
        return best
