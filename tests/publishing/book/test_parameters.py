"""The rules that turn what papermill hands over into checked values."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from noisynet_core import notebook as nb
from noisynet_core._publishing.chapter.parameters import convert_parameters

CELL = 'nu = 0.0  # help\nseed = 1  # help\noutput_dir = ""  # help'


def session(*history, **values):
    return {"_ih": ["", *history], "nu": 0.0, "seed": 1, "output_dir": "", **values}


@pytest.mark.parametrize(
    ("rule", "value", "expected"),
    [
        (nb.Number(-1, 1), "1e-3", 0.001),
        (nb.Number(-1, 1), 0, 0.0),
        (nb.Number(-1, 1), "−0.5", -0.5),
        *((nb.Number(0, 1, optional=True), v, None) for v in (None, "None", "null", "")),
        (nb.Number(0, 1, optional=True), "0", 0.0),
        (nb.Count(1, 10**6), 1e5, 100_000),
        (nb.Count(1, 10**6), "1e5", 100_000),
        (nb.Numbers(0, 1), "[0.1,0.2]", [0.1, 0.2]),
        (nb.Numbers(0, 1), "0.1 0.2", [0.1, 0.2]),
        (nb.Numbers(0, 1), ["1e-3", 0.2], [0.001, 0.2]),
        (nb.Numbers(0, 1), 0.1, [0.1]),
        (nb.Flag(), "false", False),
        (nb.Flag(), 1, True),
        (nb.Text(), 2024, "2024"),
        (nb.Text(), None, ""),
    ],
)
def test_conversion(rule, value, expected):
    converted = rule("x", value)
    assert (converted, type(converted)) == (expected, type(expected))


@pytest.mark.parametrize(
    ("rule", "value"),
    [
        *((nb.Number(0, 1), v) for v in (1.5, "nan", True, None, "0,5", [0.5], 10**400)),
        *((nb.Count(1, 10), v) for v in (2.5, 0, 11, "inf", True, "many")),
        *((nb.Numbers(0, 1, most=2), v) for v in ("[]", [0.1, 2], [[0.1]], None, "0 0 0")),
        (nb.Flag(), "maybe"),
        (nb.Text(), 0.10),
    ],
)
def test_a_bad_value_is_refused_by_name(rule, value):
    with pytest.raises(ValueError, match="speed must"):
        rule("speed", value)


@given(st.lists(st.floats(-1e9, 1e9), min_size=1), st.integers(0, 2**63 - 1))
def test_values_survive_being_passed_as_text(numbers, seed):
    namespace = session(nu=str(numbers), seed=str(seed))
    convert_parameters(namespace, {"nu": nb.Numbers(-1e9, 1e9)})
    assert (namespace["nu"], namespace["seed"]) == (numbers, seed)


def test_every_fault_is_reported_at_once():
    namespace = session(CELL, "# Parameters\nsed = 2\n", nu=3, seed=-1)
    with pytest.raises(ValueError, match=r"(?s)Did you mean 'seed'.*nu must.*seed must"):
        convert_parameters(namespace, {"nu": nb.Number(0, 1)})


def test_a_live_session_may_hold_other_variables():
    namespace = session(CELL, "nus = [1, 2]", "%time seeds = 3", CELL, "mu = 2", nus=[1, 2], mu=2)
    assert convert_parameters(namespace, {"nu": nb.Number(0, 1)}) == {
        "nu": 0,
        "seed": 1,
        "output_dir": "",
    }


def test_a_misspelling_typed_into_the_cell_is_refused_until_it_is_mended():
    namespace = session(CELL, CELL.replace("nu =", "Nu ="), Nu=0.0)
    with pytest.raises(ValueError, match="Did you mean 'nu'"):
        convert_parameters(namespace, {"nu": nb.Number(0, 1)})
    namespace["_ih"].append(CELL)
    assert convert_parameters(namespace, {"nu": nb.Number(0, 1)})["nu"] == 0


def follow(nu, eta):
    if eta is not None and eta < nu / 10:
        raise ValueError(f"eta = {eta} is too low for nu = {nu}")
    return {"eta": nu / 5} if eta is None else None


@pytest.mark.parametrize(("given", "used"), [("None", 0.1), ("0.3", 0.3)])
def test_a_value_follows_another_unless_it_is_set(given, used):
    namespace = session(nu="0.5", eta=given)
    rules = {"nu": nb.Number(0, 1), "eta": nb.Number(0, 1, optional=True)}
    assert convert_parameters(namespace, rules, follow)["eta"] == namespace["eta"] == used


def test_a_combination_is_refused_once_its_values_have_been_converted():
    rules = {"nu": nb.Number(0, 1), "eta": nb.Number(0, 1, optional=True)}
    with pytest.raises(ValueError, match=r"eta = 0\.001 is too low for nu = 0\.5"):
        convert_parameters(session(nu="0.5", eta="1e-3"), rules, follow)
