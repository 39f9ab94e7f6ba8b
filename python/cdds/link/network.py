# SPDX-License-Identifier: GPL-3.0-or-later
"""Traffic that comes packet by packet: UDP datagrams, and IP through a TUN device."""

import contextlib
import fcntl
import ipaddress
import os
import re
import socket
import struct
import subprocess
import urllib.parse
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ..errors import SettingError

#: It must bridge any pause of the reader.
SOCKET_BUFFER_BYTES = 1 << 22
#: Linux's option for a socket's counts, of which the ninth is that of its drops.
SO_MEMINFO, MEMINFO = 55, struct.Struct("32xI")
TUNSETIFF, IFF_TUN, IFF_NO_PI = 0x400454CA, 0x0001, 0x1000


@dataclass(frozen=True)
class UdpAddress:
    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> "UdpAddress":
        with contextlib.suppress(ValueError):
            parts = urllib.parse.urlsplit(text)
            is_bare = parts.path in ("", "/") and not (parts.query or "@" in parts.netloc)
            if parts.hostname and parts.port and is_bare:
                return cls(parts.hostname, parts.port)
        raise SettingError(
            f"{text} is no UDP address: write udp://HOST:PORT, with a port from 1 to 65535, as in "
            "udp://127.0.0.1:5000."
        )

    def __str__(self) -> str:
        return f"udp://{f'[{self.host}]' if ':' in self.host else self.host}:{self.port}"

    @contextlib.contextmanager
    def opened(self, listens: bool) -> Iterator[tuple[socket.socket, Any]]:
        """A socket, and this address in the form that it takes."""
        with contextlib.ExitStack() as stack:
            try:
                found = socket.getaddrinfo(self.host, self.port, type=socket.SOCK_DGRAM)
                family, kind, _, _, place = min(found, key=lambda each: each[0])  # IPv4 first
                own = stack.enter_context(socket.socket(family, kind))
                if listens:
                    own.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, SOCKET_BUFFER_BYTES)
                    if ipaddress.ip_address(place[0]).is_multicast:
                        join_group(own, place[0])
                    own.bind(place)
            except OSError as error:
                raise SettingError(f"{self} cannot be used: {error.strerror}.") from None
            yield own, place


def join_group(own: socket.socket, group: str) -> None:
    """On the interface that the group's route names, beside any other listener."""
    own.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    option = (socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP)
    if own.family == socket.AF_INET6:
        option = (socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP)
    own.setsockopt(*option, socket.inet_pton(own.family, group) + bytes(4))


def overflowed_datagrams(own: socket.socket) -> int:
    """Those that the system had no room for, and those that it still holds. It ends the reading."""
    (count,) = MEMINFO.unpack(own.getsockopt(socket.SOL_SOCKET, SO_MEMINFO, MEMINFO.size))
    with contextlib.suppress(BlockingIOError):
        for _ in range(
            SOCKET_BUFFER_BYTES >> 8
        ):  # more than it can hold, in case they go on coming
            own.recv(1, socket.MSG_DONTWAIT)
            count += 1
    return count


@contextlib.contextmanager
def tun_device(name: str, address: str | None) -> Iterator[int]:
    """Gives its descriptor, which reads and writes one IP packet at a time."""
    if not re.fullmatch(r"\w[\w.-]{0,14}", name, re.ASCII):
        raise SettingError(f"--tun {name} is no device's name: use 1 to 15 letters and digits.")
    try:
        interface = None if address is None else ipaddress.ip_interface(address)
    except ValueError:
        raise SettingError(f"--address {address} is no address: write it as 10.9.0.1/24.") from None
    if interface and interface.network.num_addresses == 1:
        raise SettingError(f"--address {address} leaves no room for a peer: add a prefix, as /24.")
    with contextlib.ExitStack() as stack:
        try:
            descriptor = os.open("/dev/net/tun", os.O_RDWR)
            stack.callback(os.close, descriptor)
            fcntl.ioctl(
                descriptor, TUNSETIFF, struct.pack("16sH22x", name.encode(), IFF_TUN | IFF_NO_PI)
            )
        except OSError as error:
            raise SettingError(
                f"--tun {name} cannot be opened ({error.strerror}): run as root, or first make it "
                f"with `sudo ip tuntap add {name} mode tun user $USER`."
            ) from None
        if interface:
            run_ip("address", "replace", str(interface), "dev", name)
            run_ip("link", "set", "dev", name, "up")
        yield descriptor


def run_ip(*words: str) -> None:
    result = subprocess.run(["ip", *words], capture_output=True, text=True, check=False)
    if result.returncode:
        raise SettingError(f"`ip {' '.join(words)}` failed: {result.stderr.strip()}")
