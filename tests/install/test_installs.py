# SPDX-License-Identifier: GPL-3.0-or-later
"""The ways of installing that need no new build; .ci/installs tries all five whole."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT

BUILD = ROOT / "build/launcher"


def run(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, timeout=200, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.mark.parametrize("way", ["cmake", "deb"])
def test_an_installed_copy_runs_the_main_job_elsewhere(way, tmp_path):
    target = tmp_path / "a folder"
    if way == "cmake":
        run("cmake", "--install", BUILD, env={**os.environ, "DESTDIR": str(target)})
    elif not Path(sys.base_prefix, "bin/dpkg-shlibdeps").exists():
        pytest.skip("needs dpkg-dev, and GNU Radio from Debian's packages")
    else:
        run(
            "cpack",
            "--config",
            BUILD / "CPackConfig.cmake",
            "-B",
            tmp_path,
            "-D",
            f"CPACK_PACKAGING_INSTALL_PREFIX={sys.prefix}",
        )
        (package,) = tmp_path.glob("gr-cdds_*.deb")
        assert "libgnuradio-runtime" in run("dpkg-deb", "--field", package, "Depends")
        run("dpkg-deb", "--extract", package, target)
    (site,) = (path.parents[2] for path in target.rglob("gnuradio/cdds/__init__.py"))
    assert not (site / "gnuradio/__init__.py").exists()  # it would hide GNU Radio
    code = """import os, sys
from gnuradio.cdds.cli import companion, main
companion.show_blocks()
print(os.environ["GRC_BLOCKS_PATH"], open("/proc/self/maps").read(), file=open("used", "w"))
sys.exit(main(["link", "--frames", "30", "--json"]))"""
    environment = {**os.environ, "PYTHONPATH": str(site), "GRC_BLOCKS_PATH": ""}
    assert json.loads(run(sys.executable, "-c", code, cwd=tmp_path, env=environment))[
        "packets_received"
    ]
    blocks, _, libraries = (tmp_path / "used").read_text().partition("/blocks ")
    assert set(os.listdir(f"{blocks}/blocks")) == set(os.listdir(ROOT / "grc"))
    assert blocks.startswith(str(target))
    assert str(BUILD) not in libraries


def test_the_launcher_says_what_to_install_on_a_system_that_it_does_not_know(tmp_path):
    (tools := tmp_path / "bin").mkdir()
    for tool in ("bash", "dirname", "readlink", "mkdir", "flock"):
        (tools / tool).symlink_to(run("which", tool).strip())
    (tmp_path / "gr-cdds").write_text(
        (ROOT / "gr-cdds").read_text().replace(" /usr/bin/python3", "")
    )
    result = subprocess.run(
        [tools / "bash", tmp_path / "gr-cdds", "link"],
        env={"PATH": tools},
        capture_output=True,
        text=True,
    )
    assert (result.returncode, result.stdout) == (2, "")
    assert all(
        words in result.stderr for words in ("libhwy-dev", "environment.yml", "GNU Radio 3.10")
    )


def test_no_file_runs_because_it_lies_in_the_folder(tmp_path):
    """Before Python 3.11, a worker process cannot be kept from looking there as it starts."""
    for name in ("signal", "pickle", "gnuradio", "distributed"):
        (tmp_path / f"{name}.py").write_text("open('sprung', 'w')")
    sweep = "sweep paper --snr-db 8 --max-frames 10 --workers 1"
    words = sweep if sys.version_info >= (3, 11) else "plan cable"
    run(Path(sys.executable).with_name("gr-cdds"), *words.split(), cwd=tmp_path)
    assert not (tmp_path / "sprung").exists()


def test_link_needs_no_call_that_only_linux_has_and_no_package_of_another_feature():
    code = """import os, sys
del os.sched_getaffinity, os.sched_setaffinity
for name in "charset_normalizer distributed matplotlib pynmea2 sigmf soundfile".split():
    sys.modules[name] = None
from gnuradio.cdds.cli import main
sys.exit(main(["link", "--frames", "20"]))"""
    run(sys.executable, "-c", code)


def test_the_conda_environment_has_the_blocks_of_every_example():
    examples = "".join(path.read_text() for path in ROOT.glob("examples/*.grc"))
    apart = set(re.findall(r"id: (soapy|zeromq|uhd|qtgui|iio)_", examples))
    assert apart <= set(re.findall(r"- gnuradio-(\w+)", (ROOT / "environment.yml").read_text()))
