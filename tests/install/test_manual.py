# SPDX-License-Identifier: GPL-3.0-or-later
"""The manual's code runs and prints what it shows, and its links lead somewhere."""

import re
import sys
from decimal import Decimal

import pytest
from support import ROOT, run_apart

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
NUMBER = re.compile(r"(?<![\w.-])(-?\d+(?:\.\d+)?(?:e[-+]\d+)?)")


def code_in(page, language):
    return "\n".join(re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.S))


def as_pattern(line):
    """Three dots stand for what differs between machines."""
    return ".*".join(r"\s+".join(map(re.escape, part.split())) for part in line.split("..."))


def is_roughly_printed(line, printed):
    """SIMD targets round differently: a number may be off by a tenth, or 5 in its last place."""

    def is_near(shown, real):
        last_place = Decimal(10) ** shown.as_tuple().exponent
        return abs(shown - real) <= max(abs(shown) / 10, 5 * last_place)

    shown = [Decimal(each) for each in NUMBER.findall(line)]
    pattern = as_pattern(NUMBER.sub("\0", line)).replace("\0", NUMBER.pattern)
    return any(
        all(map(is_near, shown, map(Decimal, match.groups())))
        for match in re.finditer(pattern, printed)
    )


def pages_with(language):
    chosen = [page for page in PAGES if code_in(page, language)]
    return pytest.mark.parametrize("page", chosen, ids=lambda page: page.name)


@pages_with("python")
def test_the_code_runs_and_prints_what_the_page_says(page, tmp_path):
    code = code_in(page, "python")
    printed = run_apart([sys.executable, "-c", code], tmp_path)
    promised = re.findall(r"# prints: (.*)", code)
    assert len(promised) == code.count("print(")
    assert re.search(".*".join(map(as_pattern, promised)), printed, re.S), printed


@pages_with("sh")
def test_the_commands_run(page, tmp_path):
    """Those that need a screen, a radio or minutes stand in `text` blocks."""
    for name in ("README.md", "examples"):
        (tmp_path / name).symlink_to(ROOT / name)
    lines = code_in(page, "sh").replace("./gr-cdds", "gr-cdds").splitlines()
    script = "\n".join(line for line in lines if not line.startswith("gr-cdds test"))
    printed = run_apart(["bash", "-ec", script], tmp_path)
    exact, rough = (
        list(filter(None, code_in(page, kind).split("\n")))
        for kind in ("console", "console roughly")
    )
    assert exact or rough
    for line in exact:
        assert re.search(as_pattern(line), printed), f"{line}\n{printed}"
    for line in rough:
        assert is_roughly_printed(line, printed), f"{line}\n{printed}"


def test_a_rough_line_still_has_to_be_near():
    line = "12 of 2925 lost at -0.7 dB, BER 6.08e-03"
    assert is_roughly_printed(line, "15 of 2925 lost at -0.5 dB, BER 6.30e-03")
    for old, new in [("12", "112"), ("-0.7", "0.7"), ("e-03", "e-02"), ("lost", "sent")]:
        assert not is_roughly_printed(line, line.replace(old, new))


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
