# SPDX-License-Identifier: GPL-3.0-or-later
"""The two decoders alone, on words of 400 bytes and a checksum at rate 1/2."""

import time
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .. import dsp
from .._loader import native
from .harness import Measurement

WORD_BYTES, WORDS, REPEATS = 404, 200, 10
#: Es/N0 of QPSK, 3 dB above that at which the LDPC code loses 1 % of its words.
SNR_DB = 3.9


def measure(
    decode: Callable[[NDArray], NDArray], plain: NDArray, coded: NDArray, seed: int
) -> Measurement:
    snr = 10 ** (SNR_DB / 10)
    llr = np.random.default_rng(seed).normal(2 * snr * (2.0 * coded - 1), 2 * np.sqrt(snr))
    llr, start = llr.astype(np.float32), time.process_time()
    for _ in range(REPEATS):
        decoded = decode(llr)
    seconds, right = time.process_time() - start, np.all(decoded == plain, axis=1).sum()
    return Measurement(8 * WORD_BYTES * WORDS * REPEATS, seconds, f"{right} of {WORDS} words")


def measure_ldpc_decoder(seed: int) -> Measurement:
    code = dsp.LdpcCode(8 * WORD_BYTES, 16 * WORD_BYTES)
    bits = np.random.default_rng(seed).integers(2, size=(WORDS, code.plain_bits), dtype=np.uint8)
    return measure(code.decode, bits, code.encode(bits), seed)


def measure_viterbi_decoder(seed: int) -> Measurement:
    code = native.ConvolutionalCode("conv-1/2", WORD_BYTES)
    words = np.random.default_rng(seed).integers(256, size=(WORDS, WORD_BYTES), dtype=np.uint8)
    return measure(code.decode, words, code.encode(words), seed)
