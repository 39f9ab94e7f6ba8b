# SPDX-License-Identifier: GPL-3.0-or-later
"""The bits of a burst of on-air format 2, written from docs/formats.md alone."""

import binascii
import itertools
import math
import struct
from fractions import Fraction

import nr_ldpc
import numpy as np
from air_format import interleaved, scrambled

RATES = [Fraction(each) for each in ("1/5", "1/3", "1/2", "2/3", "3/4", "5/6")]
LEVELS = [1, 2, 4, 6]
SEQUENCE = scrambled(np.zeros(32767, int))


def coded(data, start, sent, graph, version=0):
    bits = np.unpackbits(np.frombuffer(data, np.uint8))
    places = (8 * start + np.arange(len(bits))) % len(SEQUENCE)
    return nr_ldpc.encode(bits ^ SEQUENCE[places], sent, graph, version)


def words_of(content, sequence, tag, rate, levels, stream):
    """Each word's bytes, scrambler start, graph, nominal bits and least cells."""
    is_small = len(content) <= 36 or (len(content) <= 478 and rate <= Fraction(2, 3))
    graph = 2 if is_small or rate <= Fraction(1, 4) else 1
    count = math.ceil(len(content) / (1052 if graph == 1 else 476))
    for i in range(count):
        piece = content[i * len(content) // count : (i + 1) * len(content) // count]
        label = stream.to_bytes(3, "big") + struct.pack(">IHB", sequence, len(content), tag + i)
        data = piece + struct.pack(">I", binascii.crc32(label + piece))
        nominal = math.ceil(8 * len(data) / rate)
        share = nominal if tag == 16 else math.ceil(Fraction(6 * nominal, 7))
        least = math.ceil(max(share, math.ceil(Fraction(64 * len(data), 7)) + 32) / levels)
        yield data, 2069 * sequence + 1061 * (tag + i), graph, nominal, least


def burst_bits(
    cells, levels, rate, packets, stream=0, sequence=0, ends_file=False, redundancy=0,
    records=b"", version=2, claims=None,
):  # fmt: skip
    """[frame, data symbol, bit]. `claims` falsifies the header's sizes, or the list's lengths."""
    claims, lengths = claims or {}, [len(each) for each in packets]
    listed = b""
    if records or len(set(lengths)) > 1:
        told = claims.get("lengths", lengths)
        listed = records + struct.pack(f">H{len(told)}H", 1 << 12 | 2 * len(told), *told)
    list_words = list(words_of(listed, sequence, 16, rate / 2, levels, stream))
    words = [
        word
        for n, packet in enumerate(packets, 1)
        for word in words_of(
            packet,
            (sequence + n - 1) % 2**32,
            32 * (ends_file and n == len(packets)),
            rate,
            levels,
            stream,
        )
    ]

    strength = 2 if levels * rate < 1 else 1
    first, later = (strength * min(most, cells // 3) for most in (192, 64))

    def header_cells(frames):
        return min(384 * strength, first + (frames - 1) * later) if frames else 0

    nominal, least = (sum(word[k] for word in list_words + words) for k in (3, 4))
    frames = next(
        count
        for count in itertools.count(1)
        if count * cells * levels >= nominal
        and header_cells(count) >= 96 * strength
        and count * cells - header_cells(count) >= least
    )

    spare, sizes = frames * cells - header_cells(frames) - least, [len(word[0]) for word in words]
    shares = np.diff(spare * np.cumsum([0, *sizes]) // sum(sizes)).tolist()
    symbols = np.vstack(
        [
            coded(data, start, (own + extra) * levels, graph, turn).reshape(levels, -1).T
            for (data, start, graph, _, own), extra, turn in [
                *((word, 0, 0) for word in list_words),
                *((word, extra, redundancy) for word, extra in zip(words, shares, strict=True)),
            ]
        ]
    )

    told = {
        "length": len(listed) or lengths[0],
        "frames": frames,
        "packets": len(packets),
        **claims,
    }
    kinds = version << 28 | LEVELS.index(levels) << 26 | RATES.index(rate) << 23 | redundancy << 21
    counts = bool(listed) << 31 | told["length"] - 1 << 20 | told["frames"] << 8 | told["packets"]
    header = struct.pack(">III", kinds | ends_file << 20 | stream, counts, sequence)
    header += struct.pack(">H", binascii.crc_hqx(header, 0xFFFF))
    count, axes = header_cells(frames), min(levels, 2)
    signs = coded(header, 0, axes * count, 2).reshape(count, axes)
    filling = SEQUENCE[: count * (levels - axes)].reshape(count, levels - axes)

    is_header = np.arange(cells) < np.diff([header_cells(f) for f in range(frames + 1)])[:, None]
    bits = np.empty((frames, cells, levels), int)
    bits[is_header] = np.hstack([signs, filling])
    bits[~is_header] = interleaved(symbols)
    return bits
