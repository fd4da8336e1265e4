"""Ports to listen on, and the addresses at which other hosts may find them."""

import ipaddress
import socket
from collections.abc import Iterable
from contextlib import suppress

import psutil

from subsetlab_core.errors import InputError

LOOPBACK = "127.0.0.1"
EVERY_ADDRESS = "0.0.0.0"

_LOOPBACK_OF = {EVERY_ADDRESS: LOOPBACK, "::": "::1"}
_CONNECT_SECONDS = 3.0


def listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server((host, port), family=_family(host), backlog=2048)
    except OSError as error:
        reason = str(error.strerror).partition(" (")[0]
        raise InputError(
            f"cannot listen on {host}:{port}: {reason}; try --port or --host"
        ) from None
    # Connections inherit this. Without it, a response in two writes waits 40 ms for an ACK.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def listen_preferably(host: str, port: int) -> socket.socket:
    """On `port` if it is free, and else on any."""
    with suppress(InputError):
        return listen(host, port)
    return listen(host, 0)


def from_here(host: str) -> str:
    """Where this machine reaches a server that listens on `host`."""
    return _LOOPBACK_OF.get(host, host)


def from_elsewhere(host: str) -> list[str]:
    """Where others may reach it. Compute nodes cannot always resolve a login node's name."""
    if host not in _LOOPBACK_OF:
        return [host]
    addresses = [
        ipaddress.ip_address(address.address)
        for interface in psutil.net_if_addrs().values()
        for address in interface
        if address.family == _family(host)
    ]
    routable = [str(a) for a in addresses if not (a.is_loopback or a.is_link_local)]
    return [socket.gethostname(), *routable]


def first_listening(hosts: Iterable[str], *ports: int) -> str | None:
    """The first host that accepts a connection on all these ports. Nothing is sent to it."""
    for host in hosts:
        with suppress(OSError):
            for port in ports:
                socket.create_connection((host, port), _CONNECT_SECONDS).close()
            return host
    return None


def _family(host: str) -> socket.AddressFamily:
    return socket.AF_INET6 if ":" in host else socket.AF_INET
