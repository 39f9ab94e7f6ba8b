# SPDX-License-Identifier: GPL-3.0-or-later
"""UHD's simulated E320 on 127.0.0.1, with the repairs that Debian 12's needs.

Start it only inside a network namespace of its own, with 127.0.0.2 added to `lo`.
"""
# ruff: noqa: ANN001, ANN002, ANN003, ANN201, ANN204, E402

from gevent import monkey

monkey.patch_all()

import socket
import sys
import time
import types

import msgpack
import pyroute2


class RPCServer:
    """Stands in for mprpc's, which does not build with Python 3.11."""

    client_host = "127.0.0.1"

    def __init__(self, **_):
        pass

    def __call__(self, connection, _address):
        requests = msgpack.Unpacker()
        while data := connection.recv(1 << 16):
            requests.feed(data)
            for _, number, method, arguments in requests:
                try:
                    answer = [None, getattr(self, method)(*arguments)]
                except Exception as error:
                    answer = [str(error), None]
                connection.sendall(msgpack.packb([1, number, *answer]))


def bind_to_loopback(self, address):
    return self._sock.bind(("127.0.0.1", address[1]) if address[0] == "0.0.0.0" else address)


def links_by_index(self, *indices, get_links=pyroute2.IPRoute.get_links, **match):
    return get_links(
        self, *(each[0] if isinstance(each, list) else each for each in indices), **match
    )


sys.modules["mprpc"] = types.SimpleNamespace(RPCServer=RPCServer)
sys.modules["usrp_mpm.xports.xport_adapter_ctrl"] = types.SimpleNamespace(XportAdapterCtrl=None)
socket.socket.bind = bind_to_loopback
pyroute2.IPRoute.get_links = links_by_index

import usrp_mpm
from usrp_mpm.periph_manager import base, sim
from usrp_mpm.simulator import (
    chdr_endpoint,
    chdr_stream,
    rfnoc_graph,
    sim_dboard,
    stream_endpoint_node,
)
from usrp_mpm.xports import XportMgrUDP

CLOCK_HZ = float(sys.argv[1])


class Transport(XportMgrUDP):
    def __init__(self, *arguments):
        self.iface_config = {"lo": {"label": "lo", "type": "sfp"}}
        super().__init__(*arguments)


class Clock:
    """The simulator's own stays at 0."""

    zero_seconds = time.monotonic()

    def set(self, _index, ticks, _at_next_pulse):
        Clock.zero_seconds = time.monotonic() - ticks / CLOCK_HZ

    def get(self, _index, _at_last_pulse):
        return int((time.monotonic() - Clock.zero_seconds) * CLOCK_HZ)


def clocks(self, usual=sim.sim.get_clocks):
    """It ignores the master clock that it is opened with."""
    radio, *others = usual(self)
    return [{**radio, "freq": str(CLOCK_HZ)}, *others]


def two_endpoints(self):
    endpoints = [rfnoc_graph.StreamEndpointNode(n, self.source_gen, self.sink_gen) for n in (0, 1)]
    return [rfnoc_graph.XportNode(0), rfnoc_graph.XbarNode(0, [2, 3], [0]), *endpoints]


def take_status(self, packet):
    """It reads these only when it lacks credit, and dies once a hundred wait."""
    if self.strs_queue.full():
        self.strs_queue.get()
    self.strs_queue.put(packet)


def end_output(self, end=stream_endpoint_node.StreamEndpointNode.end_output):
    """A STOP before the first START is no fault."""
    if self.output_stream:
        end(self)


base.get_mender_artifact = lambda: "none"
sim.SimXportMgrUDP = Transport
sim.sim.get_clocks = clocks
sim_dboard.SimulatedCatalinaDboard.get_master_clock_rate = lambda _: CLOCK_HZ
sim.sim.set_timekeeper_time, sim.sim.get_timekeeper_time = Clock.set, Clock.get
chdr_endpoint.ChdrEndpoint.get_default_nodes = two_endpoints
rfnoc_graph.StreamEndpointPort = lambda _, port, own=rfnoc_graph.StreamEndpointPort: own(port, 0)
stream_endpoint_node.StreamEndpointNode.end_output = end_output
chdr_stream.ChdrOutputStream.queue_packet = take_status

usrp_mpm.get_main_logger(use_console=True, use_journal=False, use_logbuf=True)
state = usrp_mpm.mpmtypes.SharedState()
server = usrp_mpm.spawn_rpc_process(usrp_mpm.mpmtypes.MPM_RPC_PORT, state, {})
usrp_mpm.spawn_discovery_process(state, "0.0.0.0")
server.join()
