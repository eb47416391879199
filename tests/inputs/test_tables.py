"""Tables of measured values, as spreadsheets and instruments save them."""

from itertools import product

import numpy as np
import pytest

from stokesmethods import Case, InputError, load_case, solve
from stokesmethods.cases.expressions.graph import TIME, derivative, evaluator
from stokesmethods.cases.expressions.signals import Signals
from stokesmethods.cases.keys.table_files import read_columns
from stokesmethods.cases.problems import shipped_mesh

ROWS = [("0", "1.5"), ("0.25", "-2"), ("0.5", "1.25e-3"), ("1", "1234.5")]
NUMBERS = np.array(ROWS, dtype=float).T
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252", "mac-roman"]


def saved(separator, mark=".", ending="\n", quote="", above=()):
    rows = [
        ("Zeit (s)", "Fluß (µl/s)"),
        *((a.replace(".", mark), b.replace(".", mark)) for a, b in ROWS),
    ]
    lines = [*above, *(separator.join(f"{quote}{cell}{quote}" for cell in row) for row in rows)]
    return ending.join(lines) + ending


def test_every_separator_mark_ending_and_encoding_gives_the_same_numbers():
    forms = product(
        [",", ";", "\t", "  ", "|", ", "], ".,", ["\n", "\r\n", "\r"], ["", '"'], ENCODINGS
    )
    for separator, mark, ending, quote, encoding in forms:
        if mark not in separator or quote:
            text = saved(separator, mark, ending, quote, ["Run 12, 3 May 2024", "", "Rate;100"])
            assert (read_columns(text.encode(encoding)) == NUMBERS).all(), (text, encoding)


@pytest.mark.parametrize(
    "text",
    [
        "sep=;\n0;1,5\n0,25;-2\n\n;\n0,5;1,25E-03\n1;1.234,50\n;;\nMean;308\n",
        '0,1.5,,\n0.25,(2),,\n0.5,0.00125,,\n1,"1,234.5",,\n\x1a',
        ";t;q\n;0;1,5\n;0,25;−2\n;0,5;0,00125\n;1;1\N{NO-BREAK SPACE}234,5",
        "# t q\n   0.0  +1.5D+00 # first\n  .25 -2.\n% a gap\n 0.5 1.25d-3\n1\t1234.5\n",
        "q,time,note\n1.5,\uff10,checked\n-2,0\uff0e25\n0.00125,0.5,\n1234.5,1,peak\n",
        "Elapsed time Flow\n---- ----\n0 1.5\n0.25 -2\n0.5 0.00125\n1 1234.5\n-----\n",
        ",t,q\n0,0,1.5\n1,0.25,-2\n2,0.5,0.00125\n3,1,1234.5\n",
        "t,q\ns,ml/s\n1,1234.5\n0.5,0.00125\n0.5,0.00125\n0.25,-2\n0,1.5\n",
    ],
)
def test_the_habits_of_spreadsheets_and_instruments(text):
    assert (read_columns(text.encode()) == NUMBERS).all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,5,1,5\n1,5,2,5\n", "line 1 has 4 columns"),
        ("0;1,500\n1;2,250\n", "line 1: in 1,500, the mark could be"),
        ("0\t900\n1\t1.250\n", "line 2: in 1.250, the mark could be"),
        ("0;1,5\n1;2.5\n", "line 1 has a decimal comma.*line 2 a decimal point"),
        ("t,q\n0,1\n1,\n2,3\n", "line 3, '1,', is not two numbers"),
        ("t,q\n0,\n1,2\n2,3\n", "line 2, '0,', is not two numbers"),
        ("0,1\n#N/A,2\n2,3\n", "line 2.*is not two numbers"),
        ("0,1\n1,2\n2,nan\n", "line 3.*is not two numbers"),
        ("0,1\n1,2\n1,3\n2,4\n", "line 3: the first column repeats"),
        ("t,q\nn/a,1\n1,2\n2,3\n", "line 2.*is not two numbers"),
        ("t,q\nabout 0,1\n1,2\n2,3\n", "line 2.*is not two numbers"),
        ("t,q,unit\n0,1,ml/s\n1,2,l/s\n", "no rows of two numbers"),
        ("0 s,1\n1 s,2\n", r"no rows of two numbers \(line 1"),
        ("0,1\n", "only one row"),
        ("x,t\n0,1\n1,2\n", "second column is `t`"),
        ("# t Q P\n0 1.5 80\n1 2.5 90\n2 3.5 85\n", "line 2 has 3 columns"),
        ("0,1\n1,2\nNaN,4\n", "line 3.*is not two numbers"),
        ("0,1\n1,2\n2.0s,4\n", "line 3.*is not two numbers"),
        ("0,1,peak 1,note\n1,2\n2,4\n", "line 1.*is not two numbers"),
        ("PK\x03\x04", "save its sheet as CSV"),
    ],
)
def test_what_could_be_misread_is_refused_by_its_line(text, message):
    with pytest.raises(InputError, match=message):
        read_columns(text.encode())


def test_a_blank_parts_thousands_only_between_other_separators():
    assert np.array(read_columns(b"1 100,5\n2 101,3\n")).tolist() == [[1, 2], [100.5, 101.3]]
    assert np.array(read_columns(b"0,5 120\n1,5 130\n")).tolist() == [[0.5, 1.5], [120, 130]]
    assert read_columns(b"0;1 100,5\n1;2 101,3\n")[1].tolist() == [1100.5, 2101.3]


def test_decimal_settles_a_doubtful_mark():
    assert read_columns(b"0;1,500\n1;2,250\n", ",")[1].tolist() == [1.5, 2.25]
    assert read_columns(b"0;1,500\n1;2,250\n", ".")[1].tolist() == [1500, 2250]


def channel(folder, text, inflow="q(t)", end=1, **table):
    (folder / "q.csv").write_text(text)
    boundaries = {"left": {"flow_rate": inflow}, "right": {"pressure": 0}, "default": "no-slip"}
    sides = {"left": [0, 0.5], "right": [1, 0.5]}
    tables = {"q": {"file": folder / "q.csv", **table}}
    time = {"end": end, "step": 0.25} if end else None
    return Case(
        mesh=shipped_mesh("square"), patches=sides, boundaries=boundaries, tables=tables, time=time
    )


def test_a_periodic_table_drives_a_flow(tmp_path):
    history = solve(channel(tmp_path, "0,0\n0.5,2\n", end=1.5, period=1)).metrics["history"]
    assert history["fluxes"]["right"] == pytest.approx([1, 2, 1, 0, 1, 2], abs=1e-10)


def test_an_argument_outside_the_table_is_named(tmp_path):
    with pytest.raises(InputError, match=r"q\(3\) is outside the table, which goes from 0 to 2"):
        solve(channel(tmp_path, "0,0\n2,2\n", end=3))
    with pytest.raises(InputError, match=r"q\(5\) is outside"):
        channel(tmp_path, "0,0\n2,2\n", inflow="q(5)")
    steady = channel(tmp_path, "0,1\n0.5,2\n", inflow=1, end=None).as_typed()
    with pytest.raises(InputError, match=r"viscosity: q\(1\) is outside"):
        solve(Case(**steady | {"viscosity": "q(y)"}))


@pytest.mark.parametrize(("period", "message"), [(0.5, "more than"), (1000, "much less than")])
def test_the_rows_must_fit_the_period(tmp_path, period, message):
    with pytest.raises(InputError, match=message):
        channel(tmp_path, "0,0\n0.5,1\n1,0\n", period=period)


def test_a_smooth_table_has_the_slope_of_what_it_samples(tmp_path):
    text = "".join(f"{t},{np.sin(2 * np.pi * t)}\n" for t in np.arange(40) / 40)
    (wave,) = channel(tmp_path, text, period=1, smooth=True).expressions("boundaries.left")
    value, slope = evaluator([wave, derivative(wave, TIME)])(np.zeros((2, 1)), 3.11)[:, 0]
    assert (value, slope / (2 * np.pi)) == pytest.approx(
        [np.sin(0.22 * np.pi), np.cos(0.22 * np.pi)], 1e-4
    )


def test_steps_end_at_a_tables_corners_and_jumps(tmp_path):
    case = channel(tmp_path, "0,0\n0.3,1\n1,1\n", end=1.5, period=1)
    signals = Signals(case.expressions(), 1.5)
    assert [(round(time, 9), is_jump) for time, is_jump in signals.switches(1e-6)] == [
        (0.3, False),
        (1, True),
        (1.3, False),
    ]
    assert signals.period == 1


def test_the_rows_count_in_a_cases_record_and_their_spelling_does_not(tmp_path):
    (tmp_path / "case.yaml").write_text("problem: kovasznay\ntables: {q: q.csv}\n")
    records = []
    for text in ("0,1\n1,2\n", "t;q\n0,0;1\n1;2\n", "0,1\n1,3\n"):
        (tmp_path / "q.csv").write_text(text)
        records.append(load_case(tmp_path / "case.yaml").record())
    assert records[0] == records[1] != records[2]
    with pytest.raises(InputError, match="rows have changed"):
        Case(**records[0])
