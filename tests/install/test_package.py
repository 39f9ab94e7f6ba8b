# SPDX-License-Identifier: GPL-3.0-or-later
import re
import subprocess
import sys

import pytest
from gnuradio.cdds import _loader
from support import ROOT


def python(code):
    result = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, timeout=200
    )
    assert result.returncode == 0, result.stderr
    return result.stdout


def test_importing_loads_nothing_heavy():
    loaded = python("import sys; from gnuradio import cdds; print(*sys.modules)").split()
    assert "gnuradio.cdds" in loaded
    assert not {"PyQt5", "gnuradio.uhd", "matplotlib", "distributed", "scipy"} & set(loaded)


@pytest.mark.parametrize(
    ("failure", "cure"),
    [
        ('generic_type: type "mapper" referenced unknown base type "gr::block"', "pybind11-dev"),
        ("numpy.core.multiarray failed to import", "Uninstall the NumPy"),
    ],
)
def test_a_mismatched_build_names_the_cause_and_the_cure(failure, cure, monkeypatch):
    def fail(*_):
        raise ImportError(failure)

    with monkeypatch.context() as patch:
        patch.setattr(_loader.importlib, "import_module", fail)
        with pytest.raises(ImportError, match=cure):
            _loader.load()


@pytest.mark.parametrize("page", [ROOT / "docs/python.md"], ids=lambda page: page.name)
def test_the_manuals_code_runs(page):
    examples = re.findall(r"```python\n(.*?)```", page.read_text(), re.S)
    assert examples
    assert python("\n".join(examples))
