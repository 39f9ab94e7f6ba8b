# SPDX-License-Identifier: GPL-3.0-or-later
"""`tx`'s PAPR and ACLR, against its own recording."""

import numpy as np
import pytest
from gnuradio.cdds import runs
from scipy import signal


@pytest.mark.parametrize("backoff_db", [None, 4])
def test_they_are_those_of_the_samples_behind_the_amplifier(backoff_db, tmp_path):
    changes = {} if backoff_db is None else {"faults.backoff_db": backoff_db}
    report = runs.tx("cable", changes, out=tmp_path / "a", seconds=0.03)

    def amplified(samples):
        saturation = np.inf if backoff_db is None else 0.2 / np.sqrt(2) * 10 ** (backoff_db / 20)
        return samples / (1 + (abs(samples) / saturation) ** 4) ** 0.25

    for antenna in range(2):
        sent = np.fromfile(tmp_path / f"a-{antenna}.sigmf-data", np.complex64)
        power = abs(amplified(sent[sent != 0])) ** 2
        papr_db = 10 * np.log10(power.max() / power.mean())
        fine = amplified(signal.resample(sent, 4 * len(sent)))
        rates, density = signal.welch(
            fine, 8, "blackman", 4096, detrend=False, return_onesided=False
        )
        below, own, above = (density[abs(rates - at) < 0.625].sum() for at in (-1.25, 0, 1.25))
        assert report["papr_db"][antenna] == pytest.approx(papr_db, abs=0.1)
        assert report["aclr_db"][antenna] == pytest.approx(
            10 * np.log10(own / max(below, above)), abs=0.7
        )
