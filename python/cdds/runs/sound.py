# SPDX-License-Identifier: GPL-3.0-or-later
"""A channel's paths, from ordinary bursts in recordings or on a radio."""

from pathlib import Path
from typing import Any

from ..errors import SettingError, whole
from . import parts
from .hearing import Hearing, Inputs
from .run import Report, Run, command

USUAL_BURSTS, USUAL_SECONDS = 16, 1


@command
def sound(
    scenario: parts.ScenarioSource = None,
    overrides: parts.Overrides = None,
    *,
    inputs: Inputs = None,
    radio: parts.Radios = None,
    bursts: int = USUAL_BURSTS,
    seconds: float = USUAL_SECONDS,
    sample_rate: float | str | None = None,
    sample_format: str | None = None,
    centre_hz: float | str | None = None,
    out: str | Path | None = None,
    **options: Any,
) -> Report:
    """Sounds a channel, and returns what `gr-cdds sound --json` prints.

    Args:
        scenario, overrides, inputs, radio, sample_rate, sample_format, centre_hz: as for `rx`.
        bursts, seconds: how many whole bursts to sound, and in how much signal to seek them.
        out: a folder for the paths, the taps and their pictures.

    Returns:
        paths: each has `delay_ns`, `doppler_hz` and `power_db`, relative to the strongest. Up to 12
            are fitted to a burst, and the merged list holds up to 32, down to -30 dB.
        delay_spread_ns, doppler_spread_hz: their standard deviations, weighted by power.
        max_delay, max_doppler: the range that a frame needs for the paths above -20 dB, in symbols
            and bins.
        is_covered: whether the frame has that range. Strong paths are also sought beyond it, within
            256 symbols; they count in the range, but are not listed.
        steps_are_told_apart: whether the antennas' steps could be taken out of the paths. They
            cannot if two paths lie one step apart, or if a path shows on one antenna alone; sound
            with one antenna then.
        unexplained_db: the share of the measured power that the paths do not explain, noise
            included.
        bursts_sounded: the bursts that were used. With none, the exit status is 1.
    """
    from ..sounding.files import SoundingFiles  # the other commands need not wait for scipy
    from ..sounding.sounding import Sounding

    most = whole("--bursts", bursts, 1, 10_000)
    hearing = Hearing(radio, inputs, seconds, sample_rate, sample_format, centre_hz)
    with Run(hearing.scenario(scenario, overrides), **options) as run:
        if (estimator := run.scenario["receiver.estimator"]) != "basis":
            raise SettingError(f"receiver.estimator = {estimator} cannot sound: use basis.")
        sounding = Sounding(run.scenario.burst_frame)
        hearing.join(run)
        if out:
            run.keep(SoundingFiles(sounding, Path(out), run.outputs))
        receiver = hearing.receiver(run)
        receiver.decoder.keep_details(2**62)

        def add(burst: Any) -> None:
            is_whole = burst.packets and len(burst.payloads) == len(burst.packets)
            if is_whole and len(sounding.bursts) < most and not run.is_interrupted:
                sounding.add(burst)
            if len(sounding.bursts) == most:
                run.end()

        run.hear(receiver, add)
        hearing.carry_out(run, lambda: f"{len(sounding.bursts)} of {most} bursts")
        if not sounding.bursts:
            return run.report({"paths": [], "hint": hearing.report_of(receiver)["hint"]}, True)
        return run.report(sounding.report())
