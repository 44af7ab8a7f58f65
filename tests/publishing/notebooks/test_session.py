"""What a chapter changes in its kernel."""

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook

START = "from noisynet_core import notebook as nb\npage = nb.start(globals())"
BIASED = "import noisynet_core as nc\nnc.Escape(0, 0.3).simulate(10, dt=0.5, rng=1);"


@pytest.mark.slow
def test_the_librarys_warnings_become_sentences_and_others_stay(kernel, tmp_path):
    sources = [START, BIASED, "import warnings; warnings.warn('my own')"]
    cells = [new_code_cell("seed = 1\noutput_dir = ''", metadata={"tags": ["parameters"]})]
    cells += map(new_code_cell, sources)
    metadata = {"kernelspec": {"name": "python3", "display_name": "", "language": "python"}}
    nbformat.write(new_notebook(cells=cells, metadata=metadata), tmp_path / "probe.ipynb")
    *_, (ours,), (theirs,) = kernel(tmp_path / "probe.ipynb", {}, tmp_path)
    assert ours.data["text/markdown"].startswith("**Warning:**")
    assert "dt" in ours.data["text/plain"]
    assert ".py" not in ours.data["text/plain"]
    assert (theirs.name, "UserWarning: my own" in theirs.text) == ("stderr", True)
