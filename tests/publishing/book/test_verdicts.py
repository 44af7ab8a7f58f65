"""A verdict follows from its tests."""

from types import SimpleNamespace

import pytest

from noisynet_core import notebook as nb


@pytest.fixture
def shown(monkeypatch):
    texts = []

    def display(bundle, **_):
        place = len(texts)
        texts.append(bundle["text/markdown"])
        return SimpleNamespace(update=lambda new, **_: texts.__setitem__(place, new["text/plain"]))

    monkeypatch.setattr("IPython.core.interactiveshell.InteractiveShell.initialized", lambda: True)
    monkeypatch.setattr("IPython.display.display", display)
    return texts


@pytest.mark.parametrize("method", ["conditional", "misprint"])
def test_a_changed_verdict_fails(shown, method):
    verdicts = nb.Verdicts()
    with pytest.raises(AssertionError, match="now 'Reproduced'"):
        getattr(verdicts, method)("A", "Says.", "Found.", printed=True, amended=True)
    with pytest.raises(AssertionError, match="now 'Not reproduced'"):
        getattr(verdicts, method)("A", "Says.", "Found.", printed=False, amended=[True, False])
    with pytest.raises(AssertionError, match="now 'Not reproduced'"):
        verdicts.reproduced("A", "Says.", "Found.", printed=[True, False])
    assert verdicts.columns()["verdict"] == []


def test_a_statement_is_not_reproduced_only_if_it_fails_and_our_finding_holds(shown):
    verdicts = nb.Verdicts()
    with pytest.raises(AssertionError, match="now 'Reproduced', not 'Not reproduced'"):
        verdicts.not_reproduced("A", "Says.", "Found.", printed=True, instead=False)
    with pytest.raises(AssertionError, match="instead now fails too"):
        verdicts.not_reproduced("A", "Says.", "Found.", printed=False, instead=[True, False])
    assert verdicts.columns()["verdict"] == []
    verdicts.not_reproduced("A", "Says.", "Found.", printed=[True, False], instead=True)
    verdicts.summarise("The moral.")
    assert "**1** Not reproduced" in shown[0]


def test_the_count_comes_first_and_a_rerun_cell_counts_once(shown):
    verdicts = nb.Verdicts()
    verdicts.reproduced("A", "Says.", "First try.", printed=True)
    verdicts.reproduced("A", "Says.", "Second try.", printed=True)
    verdicts.misprint("B", "Says.", "Found.", printed=[True, False], amended=True)
    verdicts.by_reading("C", "Says.", "Read.")
    verdicts.summarise("The moral.")
    for words in ("Of 3 ", "**1** Reproduced", "**2** Misprint", "**0** Not", "The moral."):
        assert words in shown[0]
    assert verdicts.columns()["ours"] == ["Second try.", "Found.", "Read."]
