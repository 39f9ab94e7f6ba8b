# SPDX-License-Identifier: GPL-3.0-or-later
"""What a simulation counts, and the rates and intervals that follow."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

#: Trial n belongs to group n mod this, at every point. Paired intervals come from the groups.
GROUPS = 32
#: The deepest fade that a run has not met may cost this many times as much as those that it has.
UNSEEN_WEIGHT = 3
#: What each error rate counts.
UNITS = {"ber": "bit", "frame_error_rate": "frame", "packet_error_rate": "packet"}


def student_quantile(degrees_of_freedom: float) -> float:
    """Of a 95 % interval."""
    from scipy import special  # slow to load, and workers do not need it

    return float(special.stdtrit(degrees_of_freedom, 0.975))


@dataclass(frozen=True)
class Tally:
    """Of bits, frames or packets. Errors come in bursts, so each trial's are squared too."""

    sent: int = 0
    errors: int = 0
    squared_errors: int = 0
    errors_by_group: tuple[int, ...] = (0,) * GROUPS

    @classmethod
    def of(cls, sent_per_trial: int, errors: NDArray) -> "Tally":
        errors = errors.astype(np.int64)
        groups = np.pad(errors, (0, -len(errors) % GROUPS)).reshape(-1, GROUPS).sum(axis=0)
        return cls(
            sent_per_trial * len(errors),
            int(errors.sum()),
            int(errors @ errors),
            tuple(groups.tolist()),
        )

    @property
    def rate(self) -> float:
        return self.errors / self.sent

    def joined(self, other: "Tally", own_trials: int) -> "Tally":
        """The other's trials follow this one's."""
        groups = self.errors_by_group + np.roll(other.errors_by_group, own_trials)
        return Tally(
            self.sent + other.sent,
            self.errors + other.errors,
            self.squared_errors + other.squared_errors,
            tuple(groups.tolist()),
        )


@dataclass(frozen=True)
class Counts:
    """A trial is what shares one draw of the channel: a frame, a pair of frames or a burst."""

    trials: int = 0
    failed_trials: int = 0
    bits: Tally = field(default_factory=Tally)
    frames: Tally = field(default_factory=Tally)
    packets: Tally = field(default_factory=Tally)
    good_bits: int = 0  #: of the packets, or else the frames, that arrived whole
    symbols: int = 0  #: the time on the air, with every prefix, pilot and gap
    #: Packets whose burst was not found, and those that no header announced.
    lost_at_preamble: int = 0
    lost_at_header: int = 0
    #: The detector's decisions before any decoding, in the bursts whose headers were read.
    raw_bits: int = 0
    raw_bit_errors: int = 0

    def __add__(self, other: "Counts") -> "Counts":
        def joined(ours: Any, theirs: Any) -> Any:
            return ours.joined(theirs, self.trials) if isinstance(ours, Tally) else ours + theirs

        return Counts(*map(joined, vars(self).values(), vars(other).values()))

    @classmethod
    def from_json(cls, values: dict[str, Any]) -> "Counts":
        def whole(value: Any) -> Any:
            if isinstance(value, dict):
                return Tally(**{key: whole(each) for key, each in value.items()})
            return tuple(map(int, value)) if isinstance(value, list | tuple) else int(value)

        counts = cls() + cls(**{key: whole(value) for key, value in values.items()})
        if min(counts.trials, counts.symbols, counts.bits.sent, counts.frames.sent) < 1:
            raise ValueError("a point has no counts")
        return counts

    def tally_of(self, metric: str) -> Tally:
        return getattr(self, f"{UNITS[metric]}s")

    def fields(self, symbol_rate_hz: float) -> dict[str, Any]:
        """All of a point's results that follow from its counts."""
        row: dict[str, Any] = {}
        for metric, unit in UNITS.items():
            tally = self.tally_of(metric)
            rates = (tally.rate, *self.interval(tally)) if tally.sent else (None,) * 3
            row |= {f"{unit}s": tally.sent, f"{unit}_errors": tally.errors}
            row |= zip((metric, f"{metric}_low", f"{metric}_high"), rates, strict=True)
        stages = {
            "lost_at_preamble": self.lost_at_preamble,
            "lost_at_header": self.lost_at_header,
            "lost_at_checksum": self.packets.errors - self.lost_at_preamble - self.lost_at_header,
        }
        return {
            **row,
            "ber_standard_error": self.standard_error(self.bits),
            "raw_bits": self.raw_bits if self.packets.sent else None,
            "raw_bit_errors": self.raw_bit_errors if self.packets.sent else None,
            "raw_ber": self.raw_bit_errors / self.raw_bits if self.raw_bits else None,
            "goodput_bits_per_second": self.good_bits * symbol_rate_hz / self.symbols,
            "trials": self.trials,
            "failed_trials": self.failed_trials,
            **{name: lost if self.packets.sent else None for name, lost in stages.items()},
            "counts": asdict(self),
        }

    def standard_error(self, tally: Tally) -> float:
        scatter = tally.squared_errors - tally.errors**2 / self.trials
        return math.sqrt(max(scatter, 0)) / tally.sent

    def interval(self, tally: Tally) -> tuple[float, float]:
        """95 %: Clopper and Pearson's, for as many independent units as the scatter shows.

        Where a trial is one unit, it is the exact binomial interval. Elsewhere few trials show the
        scatter poorly, so it is widened by Student's quantile (Korn and Graubard, 1998). The upper
        limit allows for one more failed trial, which may be the worse the fewer were seen (after
        Fay and Feuer, 1997).
        """
        from scipy import special

        def doubt(samples: float) -> float:
            return student_quantile(max(samples, 1)) / student_quantile(1e9)

        rate, variance = tally.rate, (self.standard_error(tally) * doubt(self.trials - 1)) ** 2
        units = min(rate * (1 - rate) / variance, tally.sent) if variance else 0
        units = max(units, self.trials)
        wrong, right = rate * units, (1 - rate) * units
        carriers = tally.errors**2 / max(tally.squared_errors, 1)
        unseen = min(UNSEEN_WEIGHT * doubt(carriers), units / self.trials)
        scale = (wrong + unseen**2) / (wrong + unseen)
        low = special.betaincinv(wrong, right + 1, 0.025) if wrong else 0
        high = special.betaincinv((wrong + unseen) / scale, right / scale, 0.975) if right else 1
        return float(low), float(high)


def count_frames(is_wrong: NDArray, symbols_per_frame: int) -> Counts:
    """From [trial, frame, bit]."""
    trials, frames, bits = is_wrong.shape
    errors = np.count_nonzero(is_wrong, axis=2)
    bad_frames = np.count_nonzero(errors, axis=1)
    return Counts(
        trials,
        int(np.count_nonzero(bad_frames)),
        bits=Tally.of(frames * bits, errors.sum(axis=1)),
        frames=Tally.of(frames, bad_frames),
        good_bits=int(np.count_nonzero(errors == 0)) * bits,
        symbols=trials * frames * symbols_per_frame,
    )


def count_packets(
    bit_errors: NDArray, is_lost: NDArray, packet_bytes: int, carried: NDArray, burst_symbols: int
) -> Counts:
    """From [burst, packet]. `carried` says which frames hold part of each packet."""
    bursts, packets = is_lost.shape
    return Counts(
        bursts,
        int(is_lost.any(axis=1).sum()),
        bits=Tally.of(packets * 8 * packet_bytes, bit_errors.sum(axis=1)),
        frames=Tally.of(carried.shape[1], (is_lost @ carried).sum(axis=1)),
        packets=Tally.of(packets, is_lost.sum(axis=1)),
        good_bits=int((~is_lost).sum()) * 8 * packet_bytes,
        symbols=bursts * burst_symbols,
    )


def frames_carrying(packets: int, frames_per_packet: float, frames: int) -> NDArray:
    """[packet, frame], for packets that follow each other from a burst's start."""
    starts, frame = np.arange(packets)[:, None] * frames_per_packet, np.arange(frames)
    return (frame + 1 > starts + 1e-9) & (frame < starts + frames_per_packet - 1e-9)
