# SPDX-License-Identifier: GPL-3.0-or-later
"""A campaign: one end of it or both, on a radio, on recordings or on the emulator."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..errors import SettingError, whole
from ..scenario.scenario import Scenario
from ..settings.versions import campaign_arguments
from . import parts
from .hearing import Hearing, Inputs
from .run import Report, Run, command

USUAL_BURSTS = 100


@command
def measure(
    scenario: str | Path | None = None,
    overrides: parts.Overrides = None,
    *,
    compare: Sequence[str] = (),
    vary: str | None = None,
    own_rates: bool | None = None,
    bursts: int = USUAL_BURSTS,
    packet_bytes: int | None = None,
    end: str | None = None,
    repeat: bool = False,
    radio: parts.Radios = None,
    inputs: Inputs = None,
    seconds: float | None = None,
    sample_rate: float | str | None = None,
    sample_format: str | None = None,
    centre_hz: float | str | None = None,
    out: str | Path | None = None,
    gain_at: float | None = None,
    plot: Mapping[str, Any] | None = None,
    log: str | Path | None = None,
    gpsd: str | None = None,
    record: str | Path | None = None,
    only_failed: bool = False,
    gui: bool = False,
    **options: Any,
) -> Report:
    """Runs a campaign, and returns what `gr-cdds measure --json` prints.

    Args:
        scenario, overrides: a preset or a file, and changes to it.
        compare, vary: the schemes and the axis, each as "KEY=LIST".
        own_rates: each scheme has the most that it carries, and not the slowest one's rate.
        bursts, packet_bytes: of each point, and of each packet.
        end: "tx" or "rx" runs that end alone.
        repeat: the schedule is sent again and again, until the run is stopped.
        radio, inputs: a device or recordings. Without either, both ends run on the emulator.
        seconds, sample_rate, sample_format, centre_hz: as for `rx`.
        out: a folder for the results; for the end "tx", the name of its recordings.
        gain_at, plot: the error rate at which gains are read, and changes to the figure.
        log, gpsd, record, only_failed: as for `link`.
        gui: show the schemes side by side and, with a radio or recordings, the dashboard.

    Returns:
        points: those of a sweep (docs/research.md). The bit errors after decoding and the stages of
            loss are null, and off the emulator so are the SNR and the bounds. `settings` are the
            compared ones, `all_settings` has the rest, and `bursts` are those that were counted.
        stretch_bursts: the bursts that the intervals take for one trial.
        passes, bursts_not_counted: how often the schedule began, and how many of those bursts are
            in no count.
        foreign_packets: the packets of another campaign.
    """
    from ..campaign.campaign import Campaign  # the other commands need not wait for these
    from ..simulation.experiment import GAIN_KEY, read_experiment
    from . import campaign_ends as ends

    noting, describing = (log, gpsd, record, only_failed), (sample_rate, sample_format, centre_hz)
    is_emulated = not (end or radio or inputs)
    if end not in (None, "tx", "rx"):
        raise SettingError(f"--end {end} is unknown: use tx or rx.")
    if end == "tx" and (inputs or any(noting) or any(describing) or seconds or gui):
        raise SettingError(
            "--in, --seconds, --gui, --log, --record and their flags are for the end that listens."
        )
    if is_emulated and (record or seconds or any(describing)):
        raise SettingError("--record, --seconds and the flags of files need --radio or --in.")
    if repeat and not (radio or inputs):
        raise SettingError("--repeat goes on until it is stopped, and needs --radio.")
    if gui:
        parts.check_display()
    table: dict[str, Any] = {"packet_bytes": packet_bytes, "gain_at": gain_at, "plot": plot}
    table["own_rates"] = own_rates
    hearing = None if is_emulated or end == "tx" else Hearing(radio, inputs, seconds, *describing)
    source, overrides = scenario or parts.DEFAULT_PRESET, dict(overrides or {})
    if hearing and hearing.recorded:
        source, overrides = campaign_arguments(hearing.recorded, scenario, overrides) or (
            source,
            overrides,
        )
    experiment = read_experiment(
        source, overrides, vary=vary, compare=compare, metric="packet_error_rate", **table
    )
    if any(curve.values for curve in experiment.curves):
        raise SettingError(
            "sweep.curves.values gives a curve its own axis, and a campaign alternates all curves "
            "at each value: use sweep.values, or --vary."
        )
    if not experiment.values:
        key = experiment.key if is_emulated else GAIN_KEY
        experiment = experiment.varying(key, [Scenario(experiment.settings)[key]])
    bursts = whole("--bursts", bursts, 1, 10**8)
    campaign = Campaign(experiment, options.get("seed", 0), bursts, is_emulated)
    if GAIN_KEY in campaign.changing_keys and end == "tx" and not radio:
        raise SettingError(f"{GAIN_KEY} has no effect on a recording: vary frame.level.")
    with Run(campaign.largest, **options) as run:
        run.outputs.inputs += experiment.files
        if end == "tx":
            return ends.send(run, campaign, out, radio, repeat)
        if not hearing:
            if gui:
                parts.open_window(run).add_schemes(campaign)
            return ends.emulate(run, campaign, out, noting)
        return ends.listen(
            run, campaign, hearing, out, noting, bool(radio and not end), repeat, gui
        )
