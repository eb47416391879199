import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from stokesmethods import InputError
from stokesmethods.cases.expressions.graph import (
    OPERATIONS,
    derivative,
    evaluator,
    in_dependency_order,
)
from stokesmethods.cases.expressions.parsing import define_names, parse

POINT = {"x": 0.3, "y": 0.7, "z": -0.4}
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=200)


def value(expression, **moved):
    return evaluator([expression])(np.array([[c] for c in (POINT | moved).values()]))[0, 0]


def read(text, **parameters):
    return parse(text, define_names(parameters, 0.5), "force")


def combined(parts):
    return st.one_of(
        st.builds("({}) {} ({})".format, parts, st.sampled_from("+-*"), parts),
        st.builds("{} {} {}".format, parts, st.sampled_from("+-*"), parts),
        st.builds("{} / (2 + cos({}))".format, parts, parts),
        st.builds("-({})**{}".format, parts, st.integers(0, 3)),
        st.builds("{}({})".format, st.sampled_from(["sin", "cos", "tanh", "atan"]), parts),
    )


formulas = st.recursive(
    st.sampled_from([*POINT, "pi", "0", "1", "2", "5e-1"]), combined, max_leaves=8
)


@seeded
@given(formulas)
def test_a_formula_means_what_it_means_in_python(text):
    expected = eval(text, vars(math) | POINT)
    assert value(read(text)) == pytest.approx(expected, rel=1e-9, abs=1e-9)
    assert read(text.replace("**", "^")) is read(text)


@seeded
@given(formulas, st.sampled_from(list(POINT)))
def test_derivatives_match_the_complex_step(text, name):
    functions = {"sin": np.sin, "cos": np.cos, "tanh": np.tanh, "atan": np.arctan, "pi": np.pi}
    stepped = eval(text, functions | POINT | {name: POINT[name] + 1e-30j})
    assume(abs(stepped) < 1e6)
    slope = value(derivative(read(text), "xyz".index(name)))
    assert slope == pytest.approx(stepped.imag / 1e-30, rel=1e-8, abs=1e-8)


@seeded
@given(st.text(max_size=30) | st.text("xyz019.e+-*/^(), _sincolambd", max_size=20))
def test_any_text_is_read_or_refused_by_name(text):
    try:
        expression = read(text)
    except InputError as error:
        assert str(error).startswith("force: cannot use")
    else:
        assert all(math.isfinite(node.value) for node in in_dependency_order([expression]))


@pytest.mark.parametrize("name", OPERATIONS)
@pytest.mark.parametrize("axis", "xy")
def test_each_operation_has_the_right_derivative(name, axis):
    operands = ["(x * y)", "(x + y^2)"][: OPERATIONS[name].arity]
    expression = read(f"{name}({', '.join(operands)})" if name.isalnum() else name.join(operands))
    above, below = (value(expression, **{axis: POINT[axis] + step}) for step in (1e-6, -1e-6))
    slope = value(derivative(expression, "xy".index(axis)))
    assert slope == pytest.approx((above - below) / 2e-6, rel=1e-7, abs=1e-9)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2*x^2", 0.18),
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2^-1", 0.5),
        ("z^3", -0.064),
        ("1/2", 0.5),
        (" 1 −\n 2·π ", 1 - 2 * math.pi),
        ("ln(e)", 1),
        ("nu + ν + viscosity", 1.5),
    ],
)
def test_notation(text, expected):
    assert value(read(text)) == pytest.approx(expected)


def test_parameters_build_on_each_other_and_on_position():
    parameters = {"lambda": "2 * nu", "µ": 3, "r": "lambda * µ * x"}
    assert value(read("r + lambda", **parameters)) == pytest.approx(1.9)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("4y", "write every product with"),
        ("", "not a complete formula"),
        ("sinn(x)", "did you mean 'sin'"),
        ("X", "did you mean 'x'"),
        ("s", "unknown name 's'"),
        ("sin", "needs an argument"),
        ("x(1 - x)", r"write x\*\("),
        ("atan2(y", "quotes"),
        ("sin(x, y)", "takes 1 argument"),
        ("0,5", "decimals with a point"),
        ("x.real", "not arithmetic"),
        ("1 if x else 0", "not arithmetic"),
        ("True", "not arithmetic"),
        ("2j", "not arithmetic"),
        ("x # note", "'#' is not allowed"),
        ("x/0", "not finite"),
        ("0 * sqrt(-1)", "not finite"),
        ("1e999", "not finite"),
        ("nan", "not finite"),
        ("9^9^9^9", "limit of 1000"),
        pytest.param("9" * 400, "not finite", id="huge"),
        pytest.param("x" + " + x" * 3000, "limit of 10,000 characters", id="long"),
        pytest.param("(" * 300 + "x" + ")" * 300, "limit of 200 nested", id="deep"),
        pytest.param("-" * 9000 + "x", "limit of 200 nested", id="signs"),
    ],
)
def test_refusals(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_python_is_never_executed(tmp_path):
    with pytest.raises(InputError, match="not allowed"):
        read(f"open('{tmp_path}/made', 'w')")
    assert not list(tmp_path.iterdir())


def test_repeated_subexpressions_are_computed_once():
    # Written out, this would have 2^50 terms.
    parameters = {"a0": "x"} | {f"a{i + 1}": f"(a{i} + a{i}) / 2" for i in range(50)}
    expression = read("a50", **parameters)
    assert len(in_dependency_order([expression])) < 200
    assert value(derivative(expression, 0)) == 1


def test_long_arrays_are_evaluated_in_full():
    points = np.random.default_rng(0).random((2, 20_001))
    values = evaluator([read("sin(x)"), read("sin(x) * y"), read("2")])(points)
    x, y = points
    np.testing.assert_allclose(values, [np.sin(x), np.sin(x) * y, np.full_like(x, 2)])
