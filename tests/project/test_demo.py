import runpy
from pathlib import Path


def test_the_demo_shows_the_lexicon_mending_greedys_spelling(capsys):
    runpy.run_path(str(Path(__file__).parents[2] / "examples/demo.py"))
    lexicon, _, *items, closing = capsys.readouterr().out.strip().split("\n\n")
    assert "100,000 words" in lexicon and "7 of 7" in closing
    readings = {}
    for item in items:
        spoken, greedy, *cells = item.split()
        scores, posteriors = (list(map(float, cells[start::3])) for start in (1, 2))
        assert len(scores) == 3 and scores == sorted(scores, reverse=True)
        assert 0.5 < sum(posteriors) < 1.002
        readings[spoken] = greedy, cells[0]
    assert readings["elephant"] == ("ELIPHANT", "ELEPHANT")
    assert readings["kitchen"] == ("KITCHEN", "KITCHEN")
