import os
from pathlib import Path

import pytest

from noisynet_core._base.files import atomic, user_path


def write(path, text, **options):
    with atomic(path, **options) as scratch:
        scratch.write_text(text)


def test_a_tilde_is_the_home_folder_unless_it_begins_a_name(home):
    write("~/notes.txt", "mine")
    assert (home / "notes.txt").read_text() == "mine"
    assert user_path("~$open in Excel.xlsx") == Path("~$open in Excel.xlsx")


def test_a_failed_write_leaves_the_old_file_and_no_scratch(tmp_path):
    write(tmp_path / "a.txt", "old")
    with pytest.raises(KeyboardInterrupt), atomic(tmp_path / "a.txt") as scratch:
        scratch.write_text("ne")
        raise KeyboardInterrupt
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("a.txt", "old")]


@pytest.mark.parametrize("links", [True, False])
def test_the_first_writer_wins(tmp_path, monkeypatch, links):
    def no_links(*_):
        raise PermissionError

    if not links:
        monkeypatch.setattr(Path, "hardlink_to", no_links)
    with pytest.raises(FileExistsError), atomic(tmp_path / "a.txt", replace=False) as scratch:
        scratch.write_text("second")
        write(tmp_path / "a.txt", "first", replace=False)
    assert (tmp_path / "a.txt").read_text() == "first"
    assert os.listdir(tmp_path) == ["a.txt"]
