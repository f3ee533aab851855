"""Finds which user of this machine is at the other end of a TCP connection. This works only on Linux."""

import socket
import struct
from contextlib import suppress

Address = tuple[str, int]
_IPV4_IN_IPV6 = bytes(10) + b"\xff\xff"


def peer_user(client: Address, server: Address) -> int | None:
    """Returns the id of the user who opened a local TCP connection, or None if Linux does not list it."""
    # The tables are read in pieces, so a socket can be missed while others come and go.
    for _ in range(2):
        for table, prefix in (("/proc/net/tcp", b""), ("/proc/net/tcp6", _IPV4_IN_IPV6)):
            with suppress(OSError), open(table, encoding="ascii") as rows:
                ends = [_as_listed(client, prefix), _as_listed(server, prefix)]
                for row in rows:
                    # A socket that its process has closed has no inode, and may be listed as root's.
                    if ends[0] in row and (fields := row.split())[1:3] == ends and fields[9] != "0":
                        return int(fields[7])
    return None


def _as_listed(address: Address, prefix: bytes) -> str:
    """Returns an IPv4 address and port in the hexadecimal form of /proc/net/tcp or /proc/net/tcp6.

    `prefix` is empty for the former. For the latter it is the 12 bytes that map an IPv4 address into IPv6.
    """
    words = struct.iter_unpack("=I", prefix + socket.inet_aton(address[0]))
    return "".join(f"{word:08X}" for (word,) in words) + f":{address[1]:04X}"
