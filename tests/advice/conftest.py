"""Each row of a table here provokes a message, and then follows each remedy that it offers."""

import re
import warnings

import pytest


def said_by(call):
    """All that a call tells its user: an error, warnings, notes and shortfalls."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            result = call()
            texts = [*getattr(result, "notes", ()), *getattr(result, "shortfalls", ())]
        except (ValueError, TypeError, OSError) as error:
            texts = [str(error)]
    return "\n".join([*(str(each.message) for each in caught), *texts])


@pytest.fixture
def follow(tmp_path, monkeypatch):
    """Run a row in an empty folder.

    A remedy is a function that says whether it got the right result, and it may not warn. It is
    given the numbers that the pattern's groups found in the message.
    """
    monkeypatch.chdir(tmp_path)

    def run(pattern, provoke, *remedies):
        said = said_by(provoke)
        found = re.search(pattern, said, re.DOTALL)
        assert found, said
        for k, remedy in enumerate(remedies):
            with warnings.catch_warnings(action="error"):
                assert remedy(*map(float, found.groups())), f"remedy {k} of: {said}"

    return run
