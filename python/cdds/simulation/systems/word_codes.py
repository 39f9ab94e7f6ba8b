# SPDX-License-Identifier: GPL-3.0-or-later
"""The packets' codes as the OFDM baseline uses them: a word of bytes to its bits, and back."""

import math
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import dsp
from ..._loader import native
from ...settings.table import CODE_FORMATS

CHECKSUM_BYTES = 4
MAX_BLOCK_BITS = {1: 8448, 2: 3840}


class LdpcWords:
    """As on-air format 2 codes them: its base graph, and its order of bits within symbols."""

    def __init__(self, rate: Fraction, word_bytes: int, bits_per_symbol: int) -> None:
        bits, self._levels = 8 * word_bytes, bits_per_symbol
        graph = dsp.LdpcCode(min(bits, 8448), math.ceil(min(bits, 8448) / rate)).graph
        graph = 2 if rate <= Fraction(1, 4) else graph
        blocks = math.ceil(bits / MAX_BLOCK_BITS[graph])
        plain = math.ceil(bits / blocks)
        self._code = dsp.LdpcCode(
            plain, bits_per_symbol * math.ceil(plain / rate / bits_per_symbol), graph
        )
        self._bits, self._padding = bits, blocks * plain - bits
        self.word_bits = blocks * self._code.coded_bits

    def encode(self, words: NDArray) -> NDArray:
        bits = np.pad(np.unpackbits(words, axis=1), [(0, 0), (0, self._padding)])
        coded = self._code.encode(bits.reshape(-1, self._code.plain_bits))
        return coded.reshape(len(coded), self._levels, -1).swapaxes(1, 2).reshape(len(words), -1)

    def decode(self, llr: NDArray) -> NDArray:
        ratios = llr.reshape(-1, self._code.coded_bits // self._levels, self._levels).swapaxes(1, 2)
        bits = self._code.decode(ratios.reshape(len(ratios), -1)).reshape(len(llr), -1)
        return np.packbits(bits[:, : self._bits], axis=1)


def word_code(name: str, word_bytes: int, bits_per_symbol: int) -> Any:
    if CODE_FORMATS[name] == 1:
        return native.ConvolutionalCode(name, word_bytes)
    return LdpcWords(Fraction(name.partition("-")[2]), word_bytes, bits_per_symbol)
