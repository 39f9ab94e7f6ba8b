# SPDX-License-Identifier: GPL-3.0-or-later
"""The bits of a burst, written from docs/formats.md alone."""

import binascii
import math
import struct

import numpy as np


def interleaved(values):
    stride = len(values) * 382 // 1000
    while math.gcd(stride, len(values)) != 1:
        stride += 1
    result = np.empty_like(values)
    result[np.arange(len(values)) * stride % len(values)] = values
    return result


def encode(data, code):
    bits = np.unpackbits(np.frombuffer(data, np.uint8))
    if code == 0:
        return bits
    generators = [[int(digit) for digit in f"{octal:07b}"] for octal in (0o133, 0o171)]
    mother = np.stack([np.convolve(bits, taps) % 2 for taps in generators], axis=1).ravel()
    return interleaved(
        mother if code == 1 else mother[np.isin(np.arange(len(mother)) % 6, [0, 1, 2, 5])]
    )


def packet_bits(flags, length, sequence, payload):
    header = struct.pack(">BHI", flags, length, sequence)
    header += struct.pack(">H", binascii.crc_hqx(header, 0xFFFF))
    checked = payload + struct.pack(">I", binascii.crc32(header + payload))
    return np.concatenate([encode(header, 1), encode(checked, flags >> 2 & 3)])


def scrambled(bits):
    scrambling = [int(digit) for digit in "100101011100110"]
    while len(scrambling) < len(bits):
        scrambling.append(scrambling[-14] ^ scrambling[-15])
    return bits ^ np.array(scrambling[: len(bits)], int)
