import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def test_the_scenario_reference_is_that_of_the_schema():
    writer = runpy.run_path(str(ROOT / "docs" / "write_reference.py"))
    page = writer["PAGE"].read_text(encoding="utf-8")
    assert page == writer["reference"](), "run python docs/write_reference.py"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_no_hint_installs_the_project_by_its_name():
    """It isn't on PyPI, so the name would find nothing, or a stranger's package."""
    folders = ("cli", "simulation", "studies")
    files = [*PAGES, *(path for folder in folders for path in (ROOT / folder).rglob("*.py"))]
    bare = re.compile(r"pip install\W+bessfleet")
    assert [path for path in files if bare.search(path.read_text(encoding="utf-8"))] == []
