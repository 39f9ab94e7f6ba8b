# SPDX-License-Identifier: GPL-3.0-or-later
import ast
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


def stubbed(statements, owner):
    """Each function of the stub, with the compiled one that it stands for."""
    nodes = {
        getattr(node, "name", None) or getattr(getattr(node, "target", None), "id", "_"): node
        for node in statements
    }
    assert {name for name in nodes if name[0] != "_"} == {
        name for name in vars(owner) if name[0] != "_"
    }
    for name, node in nodes.items():
        if isinstance(node, ast.ClassDef):
            yield from stubbed(node.body, getattr(owner, name))
        elif isinstance(node, ast.FunctionDef) and not node.decorator_list:
            yield node.args, getattr(owner, name)


def test_the_stubs_have_every_name_argument_and_default():
    tree = ast.parse((ROOT / "python/cdds/_native.pyi").read_text())
    for stub, compiled in stubbed(tree.body, _loader.native):
        signature = re.sub(r"\[.*?\]+", "", compiled.__doc__.partition(") ->")[0])
        theirs = re.findall(r"(\w+): [^,=]+(?:= ([^,]+))?", signature)
        ours = [each.arg for each in [*stub.posonlyargs, *stub.args, *stub.kwonlyargs]]
        assert len(ours) == len(theirs), signature
        skipped = len(stub.posonlyargs)
        assert ours[skipped:] == [name for name, _ in theirs[skipped:]]
        defaults = [ast.literal_eval(each) for each in [*stub.defaults, *stub.kw_defaults]]
        assert defaults == pytest.approx([ast.literal_eval(text) for _, text in theirs if text])


def imports(path):
    package = path.relative_to(ROOT / "python/cdds").parts
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and node.level == len(package):
            yield from (
                [node.module.split(".")[0]] if node.module else [each.name for each in node.names]
            )


def test_imports_go_one_way():
    layers = [
        ["_version", "_native", "errors", "interrupts"],
        ["_loader", "waveforms", "plotting", "folders"],
        ["settings"],
        ["frames", "channels"],
        ["planning"],
        ["scenario"],
        ["reference", "dsp", "link"],  # so the real receiver needs nothing of the reference
        ["numpy_blocks", "station"],
        ["flowgraphs"],
        ["radio", "gui", "recordings", "simulation", "sounding", "benchmark"],
        ["cli"],
        ["__init__"],
    ]
    height = {name: n for n, layer in enumerate(layers) for name in layer}
    for path in (ROOT / "python/cdds").rglob("*.py"):
        own = path.relative_to(ROOT / "python/cdds").parts[0].removesuffix(".py")
        assert all(height[name] < height[own] for name in imports(path)), path
