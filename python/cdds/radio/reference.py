# SPDX-License-Identifier: GPL-3.0-or-later
"""One reference and one time for all the boards of a radio."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..errors import SettingError
from .usrp import Usrp, comes_true, is_locked_in_time

#: A pulse comes each second, and a board may show it 200 ms later.
PULSE_SECONDS = 1.5
#: Not 0, which is also what a board shows that has never had a pulse.
FIRST_SECONDS = 100.0


@dataclass(frozen=True)
class Board:
    usrp: Usrp
    index: int
    name: str

    def seconds(self) -> float:
        return self.usrp.control.get_time_now(self.index).get_real_secs()

    def pulse_seconds(self) -> float:
        return self.usrp.control.get_time_last_pps(self.index).get_real_secs()


def boards_of(usrps: Sequence[Usrp]) -> list[Board]:
    places = [(usrp, index) for usrp in usrps for index in range(usrp.boards)]
    return [
        Board(usrp, index, f"board {number}" + f" ({usrp.name})" * (len(usrps) > 1))
        for number, (usrp, index) in enumerate(places)
    ]


def lock_clocks(boards: Sequence[Board], source: str | None) -> str:
    """Gives the source that it chose. It is set by a call, since a B210 ignores the argument."""
    is_group = len(boards) > 1
    source = source or boards[0].usrp.arguments.get("clock_source")
    source = source or ("external" if is_group else "internal")
    if source == "internal" and is_group:
        raise SettingError(
            f"radio.clock_source = internal would let the {len(boards)} boards drift apart: "
            "give them one 10 MHz and one PPS, and use external."
        )
    for board in boards:
        control = board.usrp.control
        offered = control.get_clock_sources(board.index)
        board.usrp.check_offered("radio.clock_source", source, offered)
        try:
            control.set_clock_source(source, board.index)
        except RuntimeError:  # an X310 waits 30 s for the reference, and then gives up
            raise no_lock(source, board) from None
        if is_group:  # a B200mini has one input for both
            control.set_time_source(source, board.index)
    sensors = ["ref_locked"] * (source != "internal")
    sensors += ["gps_locked"] * (source == "gpsdo" and is_group)  # or each has a pulse of its own
    for board in boards:
        control = board.usrp.control
        for sensor in sensors:
            names = control.get_mboard_sensor_names(board.index)
            if not is_locked_in_time(control.get_mboard_sensor, names, sensor, board.index):
                raise no_lock(source, board)
    return source


def no_lock(source: str, board: Board) -> SettingError:
    cure = "its GPS antenna" if source == "gpsdo" else "the 10 MHz reference and its cable"
    return SettingError(
        f"radio.clock_source = {source}, but {board.name} does not lock to it: check {cure}."
    )


def set_time(boards: Sequence[Board]) -> None:
    """Call it last: a new master clock, or a stream of two channels, resets a B210's time."""
    from gnuradio import uhd

    first, *others = boards
    if not others:
        first.usrp.control.set_time_now(uhd.time_spec(0.0), 0)
        return
    # Just after one pulse, all boards are sure to hear of the next in time.
    before = first.pulse_seconds()
    if not comes_true(lambda: abs(first.pulse_seconds() - before) > 0.5, PULSE_SECONDS):
        raise SettingError(f"{first.name} sees no pulse each second: check its PPS cable.")
    for board in boards:
        if board.index == 0:
            board.usrp.control.set_time_next_pps(uhd.time_spec(FIRST_SECONDS))
    comes_true(
        lambda: all(abs(board.pulse_seconds() - FIRST_SECONDS) < 1e-6 for board in boards),
        PULSE_SECONDS,
    )
    for board in others:
        if not shares_time(first, board):
            raise SettingError(f"{board.name} does not share board 0's time: check its PPS cable.")


def shares_time(first: Board, other: Board) -> bool:
    """Each is read three times, since a pulse may fall between two readings."""
    pulses = ((first.pulse_seconds(), other.pulse_seconds()) for _ in range(3))
    # Boards on different pulses latch the same time, each at its own edge.
    times = ((first.seconds(), other.seconds(), first.seconds()) for _ in range(3))
    is_in_step = any(before - 1e-4 <= own <= after + 1e-4 for before, own, after in times)
    return is_in_step and any(abs(one - own) < 1e-6 for one, own in pulses)
