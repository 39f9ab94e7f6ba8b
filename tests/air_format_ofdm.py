# SPDX-License-Identifier: GPL-3.0-or-later
"""The frames of CP-OFDM, written from docs/formats.md alone."""

import math
from fractions import Fraction

import numpy as np
from air_format import interleaved


def e(turns):
    return np.exp(2j * np.pi * turns)


def lattice(length, symbols, doppler_span, delay_span, branches):
    """The worth of so many symbols, and their C, d and a."""
    wanted = length - min(math.ceil(delay_span), length // 16)
    counts = [count for count in range(1, length) if 210**16 % count == 0]
    carriers = min(counts, key=lambda count: (abs(count - wanted), count))

    def least_gap(d, a):
        near = [Fraction(j * a, d) for j in range(1, d) if j * carriers / d < delay_span + 5]
        return min((symbols * abs(turn - round(turn)) for turn in near), default=math.inf)

    for d in range(max(carriers // 6, 2 * branches), 2 * branches - 1, -1):
        a = max(range(d), key=lambda a: least_gap(d, a))
        if least_gap(d, a) >= max(doppler_span + 0.25, 1.5) and carriers >= delay_span + 5:
            return symbols * carriers * (d - branches) / d, carriers, d, a
    return (0,)


class OfdmFrames:
    def __init__(self, size, doppler_span, delay_span, branches=1):
        self.size, self.branches = size, branches
        divisors = [u for u in range(4, size) if size % u == 0 and u >= doppler_span + 1][:2]
        options = {u: lattice(size // u, u, doppler_span, delay_span, branches) for u in divisors}
        symbols = max(options, key=lambda u: options[u][0])
        _, carriers, d, a = options[symbols]
        self.carriers, self.length = carriers, (length := size // symbols)
        self.pilots, self.data = np.zeros((branches, size), complex), []
        for u in range(symbols):
            free = []
            for k in range(carriers):
                if (k - a * u) % d == 0:
                    self.pilots[0, k + length * u] = e(k * k / (2 * carriers * d) + u**3 % 67 / 67)
                elif branches == 2 and (k - a * u - d // 2) % d == 0:
                    self.pilots[1, k + length * u] = e(-k * k / (2 * carriers * d) + u**3 % 67 / 67)
                else:
                    free.append(k + length * u)
            self.data += free[: len(free) - len(free) % branches]

    def samples(self, data):
        """One frame's data symbols to [branch, n], of mean power 1 with a tenth in the pilots."""
        energy = len(self.data) / 9
        cells = self.pilots * np.sqrt(energy / np.sum(abs(self.pilots) ** 2, axis=1))[:, None]
        cells[0, self.data] = x = interleaved(data)
        if self.branches == 2:
            cells[1, self.data[::2]], cells[1, self.data[1::2]] = x[1::2].conj(), -x[::2].conj()
        k, n = np.ogrid[: self.carriers, : self.length]
        tones = e(k * (n - self.length + self.carriers) / self.carriers) / np.sqrt(self.length)
        symbols = cells.reshape(self.branches, -1, self.length)[..., : self.carriers] @ tones
        return symbols.reshape(self.branches, -1) * np.sqrt(self.size / (len(self.data) + energy))
