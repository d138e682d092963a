import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ctmc_aqc as aqc
from tests.helpers import REVERSE
from tests.interop.test_problem_files import SAVED, damaged

TABLE = "s,A(s) (GHz),B(s) (GHz),C (normalized)\n0,6.5,0.25,0\n0.5,1.5,2,0.4\n1,0,8,1\n"
EXPECTED = aqc.schedules.from_table(
    [0, 2, 4], np.pi * np.array([[6.5, 0.25], [1.5, 2], [0, 8]]), s=[0, 0.5, 1]
)


@pytest.mark.parametrize(
    "content",
    [
        *(save(TABLE) for save in SAVED.values()),
        TABLE.replace(",", "\t"),
        TABLE.replace(",", " "),
        TABLE.replace(",", ";").replace(".", ","),
        TABLE.upper(),
        "\n".join(",".join(line.split(",")[::-1]) for line in TABLE.splitlines()),
        TABLE.split("\n", 1)[1],
        f"A schedule für QPU 4\n\n{TABLE}".encode("cp1252"),
        "B (MHz),s,A\n8000,1,0\n2000,0.5,1.5\n250,0,6.5",
    ],
)
def test_tables_as_people_save_them(write, content):
    assert aqc.read_schedule(write(content), 4) == EXPECTED


def test_two_columns_are_an_anneal(write):
    assert aqc.read_schedule(write("0 1\n3 0.45\n7 0.45\n10 1")) == REVERSE
    path = write("s,time (µs)\n1,0\n0.45,3\n0.45,7\n1,10")
    assert aqc.read_schedule(path) == REVERSE.with_duration(10_000)
    assert aqc.read_schedule(path, 10) == REVERSE


def test_a_protocol_is_laid_over_a_table(write):
    t = np.linspace(0, 10, 101)
    for protocol in (
        REVERSE,
        [(0, 1), (3, 0.45), (7, 0.45), (10, 1)],
        write("0 1\n3 .45\n7 .45\n10 1", "p"),
    ):
        schedule = aqc.read_schedule(write(TABLE), protocol=protocol)
        np.testing.assert_allclose(
            schedule.weights(t), EXPECTED.weights(4 * REVERSE.s(t)), atol=1e-13
        )
        np.testing.assert_allclose(schedule.s(t), REVERSE.s(t), atol=1e-15)


def test_a_sheet_is_never_picked_silently(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    book.active.append(["Notes on the processor"])
    for title, scale in (("Standard anneal", 1), ("Fast anneal", 2)):
        sheet = book.create_sheet(title)
        for row in (
            ["s", "A(s) (GHz)", "B(s) (GHz)"],
            [0, 6.5 * scale, 0.25],
            [],
            [0.5, "１.５", 2],
            [1, 0, 8],
        ):
            sheet.append(row)
        book.save(path)
        assert aqc.read_schedule(path, 4, sheet=None if scale == 1 else "stand") == EXPECTED
    for sheet in (None, "anneal", "slow"):
        with pytest.raises(ValueError, match="'Standard anneal', 'Fast anneal'"):
            aqc.read_schedule(path, 4, sheet=sheet)
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(ValueError, match="workbook cannot be read"):
        aqc.read_schedule(path, 4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TABLE[:-8], "line 3: s must end at 1, got 0.5; is the file cut short"),
        (TABLE[:-3], "line 4: expected 4 columns"),
        (TABLE.replace("1.5", ""), "line 3: A must be a number"),
        (TABLE.replace("1.5", "-1e305"), "line 3: A must lie within"),
        (TABLE.replace("0.5,", "#N/A,"), "line 3: s must be a number, got '#N/A'"),
        (TABLE.replace("GHz", "J"), "line 1: A must be in GHz"),
        (TABLE.replace("B(s)", "D(s)"), "line 1: the header must name"),
        ("0 0\n1 0.2\n1 0.8\n2 1", "line 3: t must increase"),
        ("0 0\n1 1.5", r"line 2: s must lie in \[0, 1\]"),
    ],
)
def test_errors_give_the_line_and_the_cause(write, text, message):
    with pytest.raises(ValueError, match=message):
        aqc.read_schedule(write(text), 4)


@settings(max_examples=settings.default.max_examples * 6)
@given(st.sampled_from([TABLE, "t,s\n0,0\n2,0.5\n3,1\n"]).flatmap(damaged))
def test_damaged_tables_are_read_or_refused_by_name(write, text):
    path = write(text)
    try:
        assert np.isfinite(aqc.read_schedule(path, 4).weights([0, 1, 4])).all()
    except ValueError as error:
        assert str(error).startswith(str(path))  # noqa: PT017
