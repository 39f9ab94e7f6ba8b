# SPDX-License-Identifier: GPL-3.0-or-later
import inspect

import pytest
from gnuradio import gr
from support import ROOT


@pytest.fixture(scope="session")
def companion():
    """Companion's compiler in this process, which reads the block definitions only once."""
    (home := ROOT / "build/companion-home").mkdir(parents=True, exist_ok=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HOME", str(home))  # it holds the cache of block definitions
        patch.setenv("GRC_BLOCKS_PATH", str(ROOT / "grc"))
        from gnuradio.grc.core.platform import Platform

        # conda-forge's Companion alone takes the prefix, and needs it.
        given = {"prefs": gr.prefs(), "version": gr.version(), "install_prefix": gr.prefix()}
        taken = inspect.signature(Platform.Config).parameters
        platform = Platform(**{name: given[name] for name in given if name in taken})
        platform._docstring_extractor.query = lambda *_: None  # tooltips take seconds
        platform.build_library()
    return platform
