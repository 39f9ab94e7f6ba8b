# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiving end alone: from a radio or from recordings."""

from pathlib import Path
from typing import Any

from ..link.payloads import payload_output
from ..link.tally import Tally
from . import parts
from .hearing import Hearing, Inputs
from .notes import LinkNotes
from .run import Report, Run, command


@command
def rx(
    scenario: parts.ScenarioSource = None,
    overrides: parts.Overrides = None,
    *,
    inputs: Inputs = None,
    radio: parts.Radios = None,
    seconds: float | None = None,
    sample_rate: float | str | None = None,
    sample_format: str | None = None,
    centre_hz: float | str | None = None,
    receive: parts.Place = None,
    log: str | Path | None = None,
    gpsd: str | None = None,
    record: str | Path | None = None,
    only_failed: bool = False,
    gui: bool = False,
    **options: Any,
) -> Report:
    """Receives, and returns what `gr-cdds rx --json` prints.

    It has the link report (docs/receiver.md), and those of `link`'s fields that a receiver knows.

    Args:
        scenario, overrides: a Scenario, a preset or a file, by default the recording's own, and
            changes to it.
        inputs: recordings, with a channel for each antenna; - is standard input.
        radio: UHD's arguments of a device, in place of `inputs`.
        seconds: how much to hear. The default is all, or until the run is stopped.
        sample_rate, sample_format, centre_hz: what a raw file does not say of itself.
        receive, log, gpsd, record, only_failed: as for `link`.
        gui: show the dashboard, and play files at the pace of the clock.
    """
    if gui:
        parts.check_display()
    hearing = Hearing(radio, inputs, seconds, sample_rate, sample_format, centre_hz)
    with Run(hearing.scenario(scenario, overrides), **options) as run:
        tally = Tally(run.scenario.burst_frame)
        hearing.join(run)
        receiver = hearing.receiver(run, pattern=True)
        if gui:
            hearing.pace(run)
            parts.open_window(run).add_dashboard(run.graph, run.air, hearing.ports[0], receiver)
        output = run.keep(payload_output(parts.outlet(receive), run.outputs))
        notes = LinkNotes(run, hearing.ports, log, gpsd, record, only_failed, hears_the_start=False)
        run.hear(receiver, tally.add, notes.add, output.add)
        hearing.carry_out(run, lambda: notes.line(receiver))
        heard = hearing.report_of(receiver)
        speed = run.speed(heard["samples"] // 2, run.scenario.symbol_rate_hz)
        return run.report({**heard, **tally.errors(), **speed})
