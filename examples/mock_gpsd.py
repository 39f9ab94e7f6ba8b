# SPDX-License-Identifier: GPL-3.0-or-later
"""Stands for gpsd in a rehearsal: a car that drives a circle at 100 km/h, told to one client."""

import itertools
import json
import math
import socket
import time

RADIUS_M, SPEED_M_PER_S, METRES_PER_DEGREE = 100, 100 / 3.6, 111_320

with socket.create_server(("127.0.0.1", 2947)) as server, server.accept()[0] as client:
    for tenths in itertools.count():
        angle, radius = tenths / 10 * SPEED_M_PER_S / RADIUS_M, RADIUS_M / METRES_PER_DEGREE
        place = {"lat": radius * math.sin(angle), "lon": radius * math.cos(angle)}
        report = {"class": "TPV", "mode": 3, "speed": SPEED_M_PER_S, **place}
        try:
            client.sendall(json.dumps(report).encode() + b"\n")
        except ConnectionError:
            break
        time.sleep(0.1)
