# SPDX-License-Identifier: GPL-3.0-or-later
"""ODDM in its digital form, which holds each subcarrier's phase over a pulse.

That is exactly OTFS behind the bursts' root-raised cosine.
"""

from .otfs import Otfs


class Oddm(Otfs):
    name = "oddm"
