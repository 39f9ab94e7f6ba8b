# SPDX-License-Identifier: GPL-3.0-or-later
"""A recording in a flowgraph: its frame as a variable, and its samples as a source."""

import threading
from pathlib import Path

from gnuradio import gr

from ..errors import SettingError
from ..scenario.scenario import Scenario
from ..settings.versions import recording_settings
from .playback import Playback
from .reading import read_recordings


class Replay:
    """A recording, with its `scenario` and its `frame`.

    Companion makes this whenever it checks a graph, perhaps before the file has been recorded.
    So a file that cannot be read is refused only by the source.

    Args:
        path: any file that `gr-cdds rx --in` reads.
        scenario: a preset or a TOML file, for a recording that carries no settings.
    """

    def __init__(self, path: str | Path, scenario: str | Path = "two-path") -> None:
        self.problem: SettingError | None = None
        try:
            self.recordings = read_recordings([Path(path)])
        except SettingError as error:
            self.recordings, self.problem = [], error
        stored = next((each.settings for each in self.recordings if each.settings), None)
        self.scenario = Scenario(recording_settings(stored)) if stored else Scenario.load(scenario)
        self.frame = self.scenario.burst_frame

    def __str__(self) -> str:
        return str(self.problem or f"{self.frame}, {self.frame.code}")


class recording_source(gr.hier_block2):
    """The recording's samples, once, centred on the signal and at the frame's sample rate.

    Args:
        replay: a `Replay`.
        antennas: the output ports, which must be as many as the recording has channels.
    """

    def __init__(self, replay: Replay, antennas: int = 1) -> None:
        if replay.problem:
            raise replay.problem
        scenario = replay.scenario
        playback = Playback(
            replay.recordings, scenario.symbol_rate_hz, signal_hz=scenario[scenario.listening_key]
        )
        if playback.antennas != antennas:
            raise SettingError(
                f"antennas = {antennas} does not go with {replay.recordings[0].source.name}, which "
                f"has {playback.antennas}."
            )
        outputs = gr.io_signature(antennas, antennas, gr.sizeof_gr_complex)
        super().__init__("recording_source", gr.io_signature(0, 0, 0), outputs)
        for antenna, port in enumerate(playback.outputs(self)):
            self.connect(port, (self, antenna))
        self._playback = playback
        threading.Thread(target=self._feed, daemon=True).start()

    def _feed(self) -> None:
        """The player's queue holds it back until the graph runs."""
        try:
            for _ in self._playback.feed():
                pass
        finally:  # a file that is damaged ends the graph too
            self._playback.player.finish()
