# SPDX-License-Identifier: GPL-3.0-or-later
"""A channel that was measured or ray-traced, from a file of paths that change with time."""

import hashlib
import math
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..errors import SettingError, number

NAMES = ("gains", "delays_s", "rate_hz")
MAX_BYTES = 1 << 29
MAX_LAGS = 4096
#: As the emulator's own filter for a fractional delay.
PRECURSORS, FILTER_TAPS, KAISER_BETA = 4, 10, 5.6
#: The frame's range leaves out this share of the power.
NEGLIGIBLE = 1e-3
#: The gains are worked on in parts of so many numbers, which bounds the memory.
NUMBERS_AT_A_TIME = 1 << 20
#: The mean squared change from one time to the next, over the power. It is 2 for white noise, and
#: 1 for a tone that is taken six times a cycle.
MAX_ROUGHNESS = 1
#: A longer axis of antennas, which is also longer than that of time, is taken for a mistake.
MOST_RX, MOST_TX = 16, 256
LEAST_PATHS_FOR_FLOOR = 32
MAX_STARTS = 4096


@dataclass(frozen=True)
class RecordedTaps:
    responses: NDArray  #: [time, rx, tx, lag], at the sample rate
    rate_hz: float
    starts: NDArray  #: the times, as indices, at which a burst of a sweep may start; or none
    delays_samples: NDArray  #: whole samples at which power arrives
    powers: NDArray
    max_doppler_hz: float
    name: str
    digest: str  #: of the file

    @cached_property
    def energies(self) -> NDArray:
        """[time, tx], at the first receive antenna."""
        return sum(abs(lag) ** 2 for lag in np.moveaxis(self.responses[:, 0], -1, 0))

    def for_draws_of(self, seconds: float) -> "RecordedTaps":
        """With starts that keep each draw off the jump from the file's end to its beginning."""
        if len(self.starts):
            return self
        times = len(self.responses)
        last = times - 2 - seconds * self.rate_hz  # a cubic reaches one time further each way
        if last >= 1:
            return replace(self, starts=np.linspace(1, last, MAX_STARTS))
        steps = np.diff(self.responses[np.arange(-2, 2) % times], axis=0)
        before, seam, after = np.sum(abs(steps) ** 2, axis=(1, 2, 3))
        if seam > 4 * max(before, after) + NEGLIGIBLE**2:
            raise SettingError(
                f"{self.name} lasts {times / self.rate_hz:.3g} s, which cannot hold a burst of "
                f"{seconds:.3g} s: give more times, or shorten the bursts with frame.max_packets."
            )
        return self


def read_arrays(path: Path) -> dict[str, NDArray]:
    try:
        if path.suffix.lower() == ".mat":
            from scipy import io

            size = sum(16 * math.prod(shape) for _, shape, _ in io.whosmat(path))
            arrays = io.loadmat(path) if size <= MAX_BYTES else {}
        else:
            with zipfile.ZipFile(path) as zipped:
                size = sum(each.file_size for each in zipped.infolist())
            arrays = np.load(path, allow_pickle=False)
        if size > MAX_BYTES:
            raise SettingError(
                f"channel.taps = {path} holds {size} bytes: it may have {MAX_BYTES}."
            )
        names = {name.lower(): name for name in arrays}
        if missing := [name for name in NAMES if name not in names]:
            raise SettingError(
                f"channel.taps = {path} lacks {missing[0]}: it needs {', '.join(NAMES)}."
            )
        found = {name: arrays[names[name]] for name in (*NAMES, "starts_s") if name in names}
        if other := [name for name, each in found.items() if each.dtype.kind not in "biufc"]:
            raise ValueError(f"{other[0]} holds something else")
        return found
    except SettingError:
        raise
    except NotImplementedError:
        raise SettingError(
            f"channel.taps = {path} is of MATLAB's version 7.3: save it with -v7."
        ) from None
    except Exception as error:  # each library has its own for a damaged file
        raise SettingError(
            f"channel.taps = {path} is no .npz or .mat file of numbers: {error}"
        ) from None


def shaped_delays(name: str, delays: NDArray, shape: tuple[int, ...]) -> NDArray:
    """Axes of size 1 may be missing, or extra."""

    def bare(axes: tuple[int, ...]) -> list[int]:
        return [each for each in axes if each != 1]

    rx, tx, paths, times = shape
    for form in [(1, 1, paths, 1), (rx, tx, paths, 1), (1, 1, paths, times), shape]:
        if bare(delays.shape) == bare(form):
            return np.broadcast_to(delays.reshape(form), shape)
    raise SettingError(
        f"{name}: delays_s has the shape {delays.shape}, and gains has {shape}: give a delay for "
        "each path, also for each pair of antennas or each time if they differ. The axes of gains "
        "are [receive antenna, transmit antenna, path, time]."
    )


def largest_doppler_hz(responses: NDArray, rate_hz: float) -> float:
    window = np.hanning(len(responses) + 2)[1:-1, None, None, None].astype(np.float32)
    spectrum = sum(
        (abs(np.fft.fft(window[..., 0] * lag, axis=0)) ** 2).sum(axis=(1, 2))
        for lag in np.moveaxis(responses, -1, 0)
    )
    hertz = abs(np.fft.fftfreq(len(responses), 1 / rate_hz))
    order = np.argsort(hertz)
    below = np.cumsum(np.asarray(spectrum)[order])
    return float(hertz[order][np.searchsorted(below, 0.99 * below[-1])])


def read_taps(
    path: Path, sample_rate_hz: float, rx_antennas: int, tx_antennas: int
) -> RecordedTaps:
    """Takes the file's first antennas."""
    if not path.is_file():
        raise SettingError(f"channel.taps = {path} is missing, or is no regular file.")
    facts = path.stat()  # its ctime changes even if a copy keeps the mtime
    identity = (facts.st_ino, facts.st_size, facts.st_ctime_ns)
    return read_once(path, identity, sample_rate_hz, rx_antennas, tx_antennas)


def shaped_gains(name: str, gains: NDArray, rx: int, tx: int) -> NDArray:
    shape = gains.shape + (1,) * (4 - gains.ndim)
    is_odd = shape[0] > max(MOST_RX, shape[3]) or shape[1] > max(MOST_TX, shape[3])
    if gains.ndim > 4 or not gains.size or is_odd:
        raise SettingError(
            f"{name}: gains has the shape {gains.shape}, and its axes must be [receive antenna, "
            "transmit antenna, path, time]: transpose it, or keep only the antennas that you use."
        )
    if shape[0] < rx or shape[1] < tx:
        raise SettingError(
            f"{name} has {shape[0]} receive and {shape[1]} transmit antennas, on the first two "
            f"axes of gains: lower channel.rx_antennas = {rx} or diversity.tx_antennas = {tx}."
        )
    return gains.reshape(shape)


def parts(gains: NDArray, delays: NDArray, more: int = 0) -> Iterator[tuple[int, NDArray, NDArray]]:
    """The first time, the gains and the delays of each part, with `more` times of the next."""
    step = max(NUMBERS_AT_A_TIME // gains[..., 0].size, 1)
    for first in range(0, gains.shape[3], step):
        own, lags = (each[..., first : first + step + more] for each in (gains, delays))
        yield first, np.where(lags == -1, 0, own).astype(complex), lags


def path_powers(gains: NDArray, delays: NDArray) -> tuple[NDArray, NDArray]:
    """Each path's mean power, and the mean squared change of its gain."""
    with np.errstate(over="ignore", invalid="ignore"):
        powers = sum(np.sum(abs(own) ** 2, axis=(0, 1, 3)) for _, own, _ in parts(gains, delays))
        changes = sum(
            np.sum(abs(np.diff(own)) ** 2, axis=(0, 1, 3)) for _, own, _ in parts(gains, delays, 1)
        )
    count = gains[:, :, 0].size
    return np.divide(powers, count), np.divide(changes, count)


def is_noise(powers: NDArray, changes: NDArray) -> NDArray:
    """The bins of a measured response that hold only its noise floor: they are most of them, equal
    and weak. Many weak rays would look alike, but they change smoothly and carry real power."""
    low, middle, high = np.quantile(powers, [0.25, 0.5, 0.75])
    if len(powers) < LEAST_PATHS_FOR_FLOOR or high >= min(6 * low, powers.max() / 100):
        return np.zeros(len(powers), bool)
    floor = powers < middle * max(4, (high / low) ** 2)
    is_white = changes[floor].sum() > MAX_ROUGHNESS * powers[floor].sum()
    return floor & (is_white or powers[floor].sum() < 0.02 * powers.sum())


def delay_filters(lags: NDArray) -> tuple[NDArray, NDArray]:
    """The places and the taps of each delay's filter, along a new last axis."""
    offsets = np.arange(FILTER_TAPS)
    t = offsets - PRECURSORS - lags[..., None] % 1
    window = np.i0(KAISER_BETA * np.sqrt(1 - (2 * t / FILTER_TAPS) ** 2)).reshape(t.shape)
    return lags[..., None].astype(int) + offsets, np.sinc(t) * window / np.i0(KAISER_BETA)


def add_paths(responses: NDArray, gains: NDArray, lags: NDArray) -> None:
    """responses[time, rx, tx, lag] gets gains[rx, tx, path, time], each through its filter."""
    if (lags == lags[..., :1]).all():  # one product, which is many times as fast
        filters = np.zeros((*lags.shape[:3], responses.shape[3]))
        np.put_along_axis(filters, *delay_filters(lags[..., 0]), -1)
        responses += np.moveaxis(gains.swapaxes(2, 3) @ filters, 2, 0)
        return
    for own, lag in zip(*(each.transpose(2, 3, 0, 1) for each in (gains, lags)), strict=True):
        places, taps = delay_filters(lag)
        taps = np.take_along_axis(responses, places, -1) + own[..., None] * taps
        np.put_along_axis(responses, places, taps, -1)


def file_digest(path: Path) -> str:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            digest.update(block)
    return digest.hexdigest()


@lru_cache(maxsize=2)
def read_once(
    path: Path, _identity: tuple, sample_rate_hz: float, rx: int, tx: int
) -> RecordedTaps:
    name, arrays = f"channel.taps = {path}", read_arrays(path)
    gains = shaped_gains(name, arrays["gains"], rx, tx)
    rate_hz = number(f"{name}: rate_hz", arrays["rate_hz"].real.squeeze().tolist(), 1e-9, 1e12)
    delays = shaped_delays(name, arrays["delays_s"].real, gains.shape)
    powers, changes = path_powers(gains, delays)
    if not (0 < powers.sum() < math.inf and np.isfinite(arrays["delays_s"]).all()):
        raise SettingError(
            f"{name} needs finite gains, not all 0, and finite delays_s; -1 marks an unused path."
        )
    kept = ~is_noise(powers, changes)
    if changes[kept].sum() > MAX_ROUGHNESS * powers[kept].sum():
        raise SettingError(
            f"{name}: its gains change too much from one time to the next to be joined, so rate_hz "
            f"= {rate_hz:g} is too low, or time is not the last axis. Take them at least eight "
            "times as often as the largest Doppler shift, or repeat each independent draw."
        )
    used = (lags[(own != 0) & kept[:, None]] for _, own, lags in parts(gains, delays))
    ends = [float(end(each)) for each in used if each.size for end in (np.min, np.max)]
    earliest, longest = min(ends), (max(ends) - min(ends)) * sample_rate_hz
    if not longest < MAX_LAGS:
        raise SettingError(
            f"{name}: its delays span {longest / sample_rate_hz:.3g} s, and may span "
            f"{MAX_LAGS / sample_rate_hz:.3g}: delays_s is in seconds."
        )
    shape = (gains.shape[3], rx, tx, int(longest) + FILTER_TAPS)
    if 8 * math.prod(shape) > MAX_BYTES:
        raise SettingError(
            f"{name} makes {8 * math.prod(shape)} bytes of filters, and may make {MAX_BYTES}: give "
            "fewer times."
        )

    responses, profile = np.zeros(shape, np.complex64), np.zeros(shape[3])
    for first, own, lags in parts(gains, delays):
        own = own[:, :, kept] / math.sqrt(powers[kept].sum())
        lags = np.clip((lags[:, :, kept].astype(float) - earliest) * sample_rate_hz, 0, longest)
        add_paths(responses[first : first + own.shape[3]], own[:rx, :tx], lags[:rx, :tx])
        places = np.ceil(lags - 1e-6).astype(int).ravel()
        profile += np.bincount(places, abs(own.ravel()) ** 2, len(profile))
    profile /= profile.sum()
    profile[np.cumsum(profile[::-1])[::-1] < NEGLIGIBLE] = 0
    starts = np.nan_to_num(arrays.get("starts_s", np.zeros(0)).real.ravel() * rate_hz) % shape[0]
    return RecordedTaps(
        responses,
        rate_hz,
        starts.astype(float),
        np.flatnonzero(profile),
        profile[profile > 0],
        largest_doppler_hz(responses, rate_hz),
        name,
        file_digest(path),
    )
