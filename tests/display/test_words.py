import pytest

from pyomo_steep.display.words import counted, listed, number, shortened


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (None, "-"),
        (-0.0, "0"),
        (2.5, "2.5"),
        (1234.56789, "1,234.57"),
        (999999.7, "1,000,000"),
        (-123456789.2, "-123,456,789"),
        (3e15, "3e+15"),
        (2.5e-9, "2.5e-09"),
        (float("inf"), "inf"),
    ],
)
def test_numbers(value, text):
    assert number(value) == text


def test_counts_and_lists():
    assert [counted(n, "quantity") for n in (1, 1200)] == ["1 quantity", "1,200 quantities"]
    assert [listed("abcde"[:n]) for n in (0, 1, 3, 5)] == [
        "",
        "a",
        "a, b and c",
        "a, b, c and 2 more",
    ]


def test_a_long_name_keeps_its_ends():
    assert shortened("flow[from_here,to_there,17]", 15) == "flow[f...re,17]"
