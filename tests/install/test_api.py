# SPDX-License-Identifier: GPL-3.0-or-later
"""The API reference is whole and current."""

import os

import api_reference
from support import ROOT


def test_every_public_name_and_argument_is_described():
    gaps = api_reference.gaps()
    assert not gaps, "\n".join(gaps)


def test_an_argument_that_is_left_out_is_noticed():
    def made(size, rate_hz=1, *, gain=2):
        """Uses `gain`.

        Args:
            size: in symbols.

        Returns:
            rate_hz, bits: no arguments.
        """

    (entry,) = api_reference.entries("made", made, [])
    assert entry.gaps() == ["made: `rate_hz`"]
    assert "`made(size, rate_hz=1, *, gain=2)`" in entry.markdown()
    assert "| `rate_hz`, `bits` | No arguments. |" in entry.markdown()


def test_the_page_is_current():
    """CDDS_REWRITE=1 writes it anew."""
    page, text = ROOT / "docs/api.md", api_reference.page()
    if os.environ.get("CDDS_REWRITE"):
        page.write_text(text)
    assert page.read_text() == text
