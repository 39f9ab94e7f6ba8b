# SPDX-License-Identifier: GPL-3.0-or-later
import os
import signal
import subprocess
import sys

import hypothesis
import numpy as np
import pytest
from gnuradio.cdds import dsp
from support import ISOLATED

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # for commands: its idle threads spin
hypothesis.settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=60
)
hypothesis.settings.load_profile("seeded")
if examples := os.environ.get("CDDS_FUZZ_EXAMPLES"):
    hypothesis.settings.register_profile(
        "long", database=None, deadline=None, max_examples=int(examples), print_blob=True
    )
    hypothesis.settings.load_profile("long")


def pytest_configure(config):
    # A script's background job inherits Ctrl-C as ignored, and would pass that on to commands.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    config.addinivalue_line("markers", "isolated: runs in a process that has no network")


def pytest_pyfunc_call(pyfuncitem):
    """UHD may broadcast while it looks for devices, so such a test runs again without a network."""
    if not pyfuncitem.get_closest_marker("isolated") or os.environ.get("CDDS_TEST_ISOLATED"):
        return None
    if subprocess.run([*ISOLATED, "true"], capture_output=True).returncode:
        pytest.skip("this system lets no user make a network namespace")
    result = subprocess.run(
        [
            *ISOLATED,
            sys.executable,
            "-m",
            "pytest",
            "-qrs",
            "-pno:cacheprovider",
            pyfuncitem.nodeid,
        ],
        env={**os.environ, "CDDS_TEST_ISOLATED": "1", "QT_QPA_PLATFORM": "offscreen"},
        cwd=pyfuncitem.config.rootpath,
        capture_output=True,
        text=True,
    )
    if result.returncode:
        pytest.fail(result.stdout + result.stderr, pytrace=False)
    if "1 passed" not in result.stdout:
        pytest.skip(result.stdout)
    return True


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.fixture(params=dsp.simd_targets())
def simd(request):
    """Runs the test on every SIMD target that this CPU has."""
    dsp.set_simd_target(request.param)
    assert dsp.simd_target() == request.param
    yield request.param
    dsp.set_simd_target(dsp.simd_targets()[0])
