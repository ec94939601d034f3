import json

import pytest
from samples.cli_files import reading, save, write

from flcva_torch import NGram


def test_a_file_of_rules_gives_the_slots(flcva):
    save("item.pt", reading("é|ba|ab"))
    write("names.txt", "ba\nbb\n")
    write("rules.txt", "# Calls\n\né {name} {code}\n{name} = @names.txt\n{code} = /a[ab]/\n")
    for option in "--grammar", "--hotword-grammar":
        record = json.loads(flcva(f"decode lexicon item.pt {option} rules.txt --json"))
        assert record["hypotheses"][0]["slots"] == {"name": ["ba"], "code": ["ab"]}
        assert record["hypotheses"][0]["words"][-1]["pattern"] == "a[ab]"


@pytest.mark.parametrize(
    ("rules", "problem"),
    [
        ("ab\n(ba\n", "line 2: "),
        ("ab {name}\n", "Add a line {name} = "),
        ("{a}\n{a} = ab {a}\n", "within itself"),
        ("{a}\n{a} = /(/\n", "no regular expression"),
        ("# Nothing\n", "at least one rule"),
    ],
)
def test_a_bad_file_of_rules_names_the_cause(flcva, rules, problem):
    write("rules.txt", rules)
    error = flcva("decode lexicon set --grammar rules.txt", status=1)
    assert "rules.txt" in error and problem in error


def test_mix_writes_what_the_function_gives(flcva):
    write("own.txt", "ab é\nbb\n")
    flcva("lm own.txt -o own.arpa")
    models = [NGram.from_arpa(name) for name in ("lm.arpa", "own.arpa")]
    choices = {"--weights 3 1": {"weights": [3, 1]}, "--text own.txt": {"text": "own.txt"}}
    for number, (option, arguments) in enumerate(choices.items()):
        flcva(f"mix lm.arpa own.arpa -o {number}.arpa {option}")
        expected = NGram.mix(models, **arguments).score("ab bb")
        assert NGram.from_arpa(f"{number}.arpa").score("ab bb") == pytest.approx(expected, abs=1e-4)
