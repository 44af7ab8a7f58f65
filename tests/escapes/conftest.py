import json
from pathlib import Path

REFERENCE = Path(__file__).parents[1] / "reference"


def pytest_generate_tests(metafunc):
    """Run a test once for each case in the groups of reference values that its argument names."""
    escape = json.loads((REFERENCE / "escape.json").read_text())
    groups = {
        "moment_case": escape["moments"]["cases"] + escape["hard_cases"]["cases"],
        "eigenvalue_case": escape["eigenvalues"]["cases"],
        "survival_case": escape["survival"]["cases"],
        "competing_case": escape["competing"]["cases"],
        "coupled_case": json.loads((REFERENCE / "coupled_race.json").read_text())["cases"],
    }
    for name in groups.keys() & metafunc.fixturenames:
        cases = groups[name]
        metafunc.parametrize(name, cases, ids=[f"nu={c['nu']},eta={c['eta']}" for c in cases])
