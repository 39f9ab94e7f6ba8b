# SPDX-License-Identifier: GPL-3.0-or-later
import ast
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


def imports(path):
    package = path.relative_to(ROOT / "python/cdds").parts
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and node.level == len(package):
            yield from (
                [node.module.split(".")[0]] if node.module else [each.name for each in node.names]
            )


def test_imports_go_one_way():
    layers = [
        ["_version", "_native", "errors", "interrupts", "callbacks"],
        ["_loader", "waveforms", "plotting", "folders"],
        ["settings"],
        ["frames", "channels"],
        ["planning"],
        ["modem"],
        ["scenario"],
        ["reference", "dsp", "link"],  # so the real receiver needs nothing of the reference
        ["numpy_blocks", "station"],
        ["flowgraphs"],
        ["radio", "gui", "recordings"],
        ["simulation"],
        ["sounding", "campaign"],
        ["drives", "runs"],
        ["benchmark"],
        ["cli"],
        ["__init__"],
    ]
    height = {name: n for n, layer in enumerate(layers) for name in layer}
    for path in (ROOT / "python/cdds").rglob("*.py"):
        own = path.relative_to(ROOT / "python/cdds").parts[0].removesuffix(".py")
        # The planner makes frames, so a frame that plans its own steps imports it late.
        late = {"scenario"} if path.match("frames/frame.py") else set()
        assert all(height[name] < height[own] for name in set(imports(path)) - late), path
