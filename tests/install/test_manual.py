# SPDX-License-Identifier: GPL-3.0-or-later
"""The manual's Python and its `sh` commands run, and its links lead somewhere."""

import os
import re
import subprocess
import sys

import pytest
from support import ISOLATED, ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def code_in(page, language):
    return "\n".join(re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.S))


def pages_with(language):
    chosen = [page for page in PAGES if code_in(page, language)]
    return pytest.mark.parametrize("page", chosen, ids=lambda page: page.name)


def run_apart(command, folder):
    """Some pages open the virtual radio, so none gets a network."""
    if subprocess.run([*ISOLATED, "true"], capture_output=True).returncode:
        pytest.skip("this system lets no user make a network namespace")
    environment = {**os.environ, "PATH": f"{sys.prefix}/bin:{os.environ['PATH']}"}
    result = subprocess.run(
        [*ISOLATED, *command],
        cwd=folder,
        env=environment,
        capture_output=True,
        text=True,
        timeout=280,
    )
    assert result.returncode == 0, result.stdout + result.stderr
    assert result.stdout


@pages_with("python")
def test_the_code_runs(page, tmp_path):
    run_apart([sys.executable, "-c", code_in(page, "python")], tmp_path)


@pages_with("sh")
def test_the_commands_run(page, tmp_path):
    """Those that need a screen, a radio or minutes stand in `text` blocks."""
    for name in ("README.md", "examples"):
        (tmp_path / name).symlink_to(ROOT / name)
    lines = code_in(page, "sh").replace("./gr-cdds", "gr-cdds").splitlines()
    script = "\n".join(line for line in lines if not line.startswith("gr-cdds test"))
    run_apart(["bash", "-ec", script], tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    prose = re.sub("```.*?```", "", page.read_text(), flags=re.S)
    for target, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", prose):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings
            ]
    assert page.name == "README.md" or f"(docs/{page.name})" in PAGES[0].read_text()
