# SPDX-License-Identifier: GPL-3.0-or-later
"""A channel that was measured or ray-traced, from a file of paths that change with time."""

import math
import zipfile
from dataclasses import dataclass
from functools import lru_cache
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


@dataclass(frozen=True)
class RecordedTaps:
    responses: NDArray  #: [time, rx, tx, lag], at the sample rate
    rate_hz: float
    starts: NDArray  #: the times, as indices, at which a burst of a sweep may start; or none
    delays_samples: NDArray  #: whole samples at which power arrives
    powers: NDArray
    max_doppler_hz: float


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
        return {
            name: np.asarray(arrays[names[name]], complex)
            for name in (*NAMES, "starts_s")
            if name in names
        }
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
        "each path, also for each pair of antennas or each time if they differ."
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
    return read_once(path, path.stat().st_mtime_ns, sample_rate_hz, rx_antennas, tx_antennas)


@lru_cache(maxsize=2)
def read_once(path: Path, _changed: int, sample_rate_hz: float, rx: int, tx: int) -> RecordedTaps:
    name, arrays = f"channel.taps = {path}", read_arrays(path)
    gains = arrays["gains"]
    if gains.ndim > 4 or not gains.size or arrays["rate_hz"].size != 1:
        raise SettingError(
            f"{name}: gains has the shape {gains.shape}: it needs [receive antenna, transmit "
            "antenna, path, time], and rate_hz one number."
        )
    gains = gains.reshape(gains.shape + (1,) * (4 - gains.ndim))
    if gains.shape[0] < rx or gains.shape[1] < tx:
        raise SettingError(
            f"{name} has {gains.shape[0]} receive and {gains.shape[1]} transmit antennas: lower "
            f"channel.rx_antennas = {rx} or diversity.tx_antennas = {tx}."
        )
    rate_hz = number(f"{name}: rate_hz", arrays["rate_hz"].real.item(), 1e-9, 1e12)
    delays = shaped_delays(name, arrays["delays_s"].real, gains.shape)
    gains = np.where(delays == -1, 0, gains)
    is_used = gains != 0
    if not (is_used.any() and np.isfinite(gains).all() and (delays[is_used] >= 0).all()):
        raise SettingError(
            f"{name} needs finite gains, not all 0, and delays_s from 0; -1 marks an unused path."
        )
    lags = np.where(is_used, delays - delays[is_used].min(), 0) * sample_rate_hz
    if not lags.max() < MAX_LAGS:
        raise SettingError(
            f"{name}: its delays span {lags.max() / sample_rate_hz:.3g} s, and may span "
            f"{MAX_LAGS / sample_rate_hz:.3g}: delays_s is in seconds."
        )
    shape = (gains.shape[3], rx, tx, int(lags.max()) + FILTER_TAPS)
    if 8 * math.prod(shape) > MAX_BYTES:
        raise SettingError(
            f"{name} makes {8 * math.prod(shape)} bytes of filters, and may make {MAX_BYTES}: give "
            "fewer times."
        )

    powers = abs(gains / abs(gains).max()) ** 2
    gains = gains / abs(gains).max() / math.sqrt(powers.sum(axis=2).mean())
    responses, offsets = np.zeros(shape, np.complex64), np.arange(FILTER_TAPS)
    for own, lag in zip(
        *(each[:rx, :tx].transpose(2, 3, 0, 1)[..., None] for each in (gains, lags)), strict=True
    ):
        places, t = (
            lag.astype(int) + offsets,
            offsets - PRECURSORS - lag[: 1 if (lag == lag[0]).all() else None] % 1,
        )
        window = np.i0(KAISER_BETA * np.sqrt(1 - (2 * t / FILTER_TAPS) ** 2)).reshape(
            t.shape
        ) / np.i0(KAISER_BETA)
        np.put_along_axis(
            responses,
            places,
            np.take_along_axis(responses, places, -1) + own * np.sinc(t) * window,
            -1,
        )

    profile = np.bincount(np.ceil(lags - 1e-6).astype(int).ravel(), powers.ravel()) / powers.sum()
    profile[np.cumsum(profile[::-1])[::-1] < NEGLIGIBLE] = 0
    starts = np.nan_to_num(arrays.get("starts_s", np.zeros(0)).real.ravel() * rate_hz) % shape[0]
    return RecordedTaps(
        responses,
        rate_hz,
        starts,
        np.flatnonzero(profile),
        profile[profile > 0],
        largest_doppler_hz(responses, rate_hz),
    )
