"""Answers are printed with the digits that are known."""

from math import inf, nan

import pytest

from stokesmethods.support.digits import known_digits, most_digits, relative_error


@pytest.mark.parametrize(
    ("value", "uncertainty", "written"),
    [
        (48.39, 7, "48"),
        (48.39, 27, "5e+01"),
        (48.39, 0.03, "48.39"),
        (1.0, 2e-3, "1.000"),
        (9.96, 0.3, "10.0"),
        (-1.234e-11, 4e-13, "-1.23e-11"),
        (-1e-5, 0.3, "0"),
        (1 / 3, 1e-12, "0.333333"),
        (1 / 3, nan, "0.333333"),
        (1 / 3, inf, "0.333333"),
        (0.0, 0.0, "0"),
    ],
)
def test_digits(value, uncertainty, written):
    assert known_digits(value, uncertainty) == written


def test_an_accuracy_can_ask_for_more_than_six():
    assert known_digits(1 / 3, 2e-8, most_digits(1 / 3, 1, True)) == "0.33333333"


def test_the_atmospheres_pressure_does_not_hide_a_small_drop():
    assert known_digits(101326.512, 0.02, most_digits(101326.512, 1.5, False)) == "101326.51"


def test_peaks_are_known_worse_than_integrals_and_time_adds_its_error():
    assert relative_error("integral", 1e-4, nan) == 1e-4
    assert relative_error("peak", 1e-4, 1e-2) == pytest.approx(2e-2)
