import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from slfvflow.expressions.formula import FOREVER
from slfvflow.expressions.parser import MOST_CHARACTERS, MOST_DEPTH
from slfvflow.expressions.syntax import parse


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        ("a - b + c < 1", "((a - b) + c) < 1"),
        ("a / b * c < 1", "((a / b) * c) < 1"),
        ("a/b<-1", "(a / b) < (-1)"),
        ("a<->b", "a iff b"),
        ("a && !b || c;", "(a and (not b)) or c"),
        ("a -> b <-> c xor d", "((a implies b) iff c) xor d"),
        ("a !== 1 // why", "a /* not */ != 1"),
        ("G a -> F b", "(always(a)) -> (eventually(b))"),
        ("always (a + 1) < 2", "always((a + 1) < 2)"),
        ("X - Y > F[1]", "`X` - `Y` > `F[1]`"),
        ("nota or order or always_on", "`nota` or `order` or `always_on`"),
        ("tank[2].level < m[1,2]", "`tank[2].level` < `m[1,2]`"),
        ("mode == next and edge == fall", "mode == `next` and edge == `fall`"),
        ("0 < x <= 1", "0 < x and x <= 1"),
        ("in < if // 2 bar", "`in` < `if`"),
    ],
)
def test_two_spellings_give_one_formula(text, plain):
    assert parse(text) == parse(plain)


@pytest.mark.parametrize(
    ("bounds", "quantum", "steps"),
    [
        ("", 1.0, (0, FOREVER)),
        ("[0.3:0.7]", 0.1, (3, 7)),
        ("[1, 2]", 1 / 3, (3, 6)),
        ("[10:40ms]", 0.01, (1, 4)),
        ("[500us : 1s]", 0.0005, (1, 2000)),
        ("[20ms:inf]", 0.01, (2, FOREVER)),
        ("[0.2:0.7]", 0.25, (1, 2)),
        ("[0:1e999]", 1.0, (0, FOREVER)),
    ],
)
def test_bounds_become_steps(bounds, quantum, steps):
    assert parse(f"always{bounds}(a)").window.samples(quantum) == steps


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (" ", "is empty"),
        ("always(x < 1", r"column 13: a '\)' is missing"),
        ("x <", "column 4: it ends too early"),
        ("x = 1", "column 3: .*compare with =="),
        ("x^2 < 1", "column 2: .*pow"),
        ("x < 9 // 2", "column 7: // starts a comment"),
        ("previous(once(a))", "column 1: .*write prev"),
        ("a -> b -> c", "column 8: .*parentheses"),
        ("a and\nb ? c", "line 2 of the expression, column 3: unexpected '\\?'"),
        ("event == 'repair", "column 10: .*not closed"),
        ("alwys(x < 1)", "column 1: .*did you mean 'always'"),
        ("pow(x) < 1", "column 1: 'pow' takes two arguments"),
        ("x + 1", "a value, not a condition"),
        ("always(x + 1)", "column 1: 'always' takes a condition"),
        ("always(x) < 1 + (y < 2)", "column 15: '\\+' takes numbers"),
        ("'x' < 1", "column 5: a quoted value"),
        ("x < 1e999", "column 5: .*too large"),
        ("prev(x) - x < 1", "column 1: 'prev' applies to a whole condition"),
        ("x - prev(x) < 1", "column 5: 'prev' applies to a whole condition"),
        ("next[1:2](a)", "column 5: .*take bounds"),
        ("always[2:1](a)", "column 8: .*reversed"),
        ("always[-1:1](a)", "column 8: unexpected '-'"),
        ("always[500ms:1000](a)", "column 14: .*unit"),
        ("not " * MOST_DEPTH + "a", "nested more than"),
        ("!" * (MOST_CHARACTERS - 1) + "a", "nested more than"),
        ("a" * (MOST_CHARACTERS + 1), "the limit of"),
    ],
    ids=lambda value: value[:24],
)
def test_bad_text_is_explained(text, message):
    with pytest.raises(ValueError, match=message):
        parse(text)


def test_a_long_conjunction_is_not_deep():
    assert parse(" and ".join(["x < 1"] * 500)).depth == 3


WORDS = "x y 1 0.5 ( ) ( ) [ ] [0:1] , < == - * ! and -> U G X always prev abs rise 'a' ` true ;"


@settings(max_examples=300)
@given(st.lists(st.sampled_from(WORDS.split()), min_size=1, max_size=7).map(" ".join))
def test_any_text_parses_or_is_refused_with_a_column(text):
    try:
        assert not parse(text).is_number
    except ValueError as error:
        assert str(error).startswith("column ")


def test_parsing_does_not_load_numba():
    code = "import sys, slfvflow.expressions.syntax; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
