# SPDX-License-Identifier: GPL-3.0-or-later
"""3GPP TS 38.212's LDPC encoder and rate matching in plain numpy: it solves H c = 0."""

import re
from functools import cache

import numpy as np
from support import ROOT

TABLES = (ROOT / "lib/dsp/coding/ldpc_graphs.cc").read_text().split("> second{")
SETS = [2, 3, 5, 7, 9, 11, 13, 15]


def lifting(graph, bits):
    columns = 22 if graph == 1 else 6 + 2 * (bits > 192) + (bits > 560) + (bits > 640)
    sizes = [(base << j, index) for index, base in enumerate(SETS) for j in range(8)]
    return min((z, index) for z, index in sizes if z <= 384 and z * columns >= bits)


@cache
def entries(graph, index):
    found = re.findall(r"\{(\d+),(\d+),\{([\d,]+)\}\}", TABLES[graph - 1])
    return [(int(row), int(column), int(shifts.split(",")[index])) for row, column, shifts in found]


def solved(matrix, vector):
    rows = np.column_stack([matrix, vector]).astype(bool)
    for column in range(len(rows)):
        pivot = column + np.argmax(rows[column:, column])
        rows[[column, pivot]] = rows[[pivot, column]]
        others = rows[:, column] & (np.arange(len(rows)) != column)
        rows[others] ^= rows[column]
    return rows[:, -1]


def encode(bits, sent, graph, version=0):
    (z, index), (columns, rows) = lifting(graph, len(bits)), (22, 46) if graph == 1 else (10, 42)
    word, core = np.zeros((columns + rows, z), int), np.zeros((4, z, 4, z), int)
    word.flat[: len(bits)] = bits

    def checks():
        sums = np.zeros((rows, z), int)
        for row, column, shift in entries(graph, index):
            sums[row] ^= np.roll(word[column], -shift)
        return sums

    for row, column, shift in entries(graph, index):
        if row < 4 and column >= columns:
            core[row, :, column - columns] = np.roll(np.eye(z), shift, axis=1)
    word[columns : columns + 4].flat = solved(core.reshape(4 * z, -1), checks()[:4].ravel())
    word[columns + 4 :] = checks()[4:]
    assert not checks().any()

    start = [[0, 17, 33, 56], [0, 13, 25, 43]][graph - 1][version] * z
    places = np.roll(np.arange(2 * z, word.size), -start)
    return np.resize(word.flat[places[(places < len(bits)) | (places >= columns * z)]], sent)
