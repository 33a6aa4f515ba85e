"""The Python in the guide and in the README prints what they show, and no warning."""

import pytest

from tests.support.manual import ROOT, assert_shown, blocks


@pytest.mark.parametrize("page", ["docs/guide.md", "README.md"])
def test_a_page_prints_what_it_shows(page, capsys, monkeypatch):
    monkeypatch.chdir(ROOT / "examples" / "guide")
    exec(blocks(page, "python"), {})
    assert_shown(page, capsys.readouterr().out)
