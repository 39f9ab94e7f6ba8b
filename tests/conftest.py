# SPDX-License-Identifier: GPL-3.0-or-later
import hypothesis
import numpy as np
import pytest
from gnuradio.cdds import dsp

hypothesis.settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=60
)
hypothesis.settings.load_profile("seeded")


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
