"""A transport for Dask over Unix sockets, which only those can reach who may enter their folder.

An address is ``private://`` and the socket's path. A listener is given a folder, and picks a name in it.
"""

from __future__ import annotations

import asyncio
import socket
import uuid
from pathlib import Path
from typing import Any

from distributed.comm import CommClosedError
from distributed.comm.core import BaseListener, Connector
from distributed.comm.registry import Backend, backends
from distributed.comm.tcp import MAX_BUFFER_SIZE, TCP
from tornado.iostream import IOStream
from tornado.netutil import add_accept_handler, bind_unix_socket

SCHEME = "private"
_HOST = "127.0.0.1"


def can_listen_in(folder: Path) -> bool:
    """Whether a Unix socket can be made in a folder.

    It cannot on Windows, on some file systems, or where the path would be longer than about 100 bytes.
    """
    # Dask would take a colon for that of a port.
    if ":" in str(folder):
        return False
    path = _new_path(folder)
    try:
        with socket.socket(socket.AF_UNIX) as probe:
            probe.bind(str(path))
    except (AttributeError, OSError):
        return False
    path.unlink()
    return True


def _new_path(folder: Path) -> Path:
    return folder / uuid.uuid4().hex[:8]


class _Socket(socket.socket):
    def setsockopt(self, level: int, *args: Any) -> None:
        """Ignore the options that only TCP has, which Dask's stream sets."""
        if level != socket.IPPROTO_TCP:
            super().setsockopt(level, *args)


def _comm(connected: socket.socket, here: str, there: str, deserialize: bool) -> TCP:
    stream = IOStream(_Socket(fileno=connected.detach()), max_buffer_size=MAX_BUFFER_SIZE)
    return TCP(stream, f"{SCHEME}://{here}", f"{SCHEME}://{there}", deserialize)


class _Connector(Connector):
    async def connect(self, address: str, deserialize: bool = True, **_: Any) -> TCP:
        with socket.socket(socket.AF_UNIX) as connection:
            connection.setblocking(False)
            await asyncio.get_running_loop().sock_connect(connection, address)
            return _comm(connection, _HOST, address, deserialize)


class _Listener(BaseListener):
    prefix = f"{SCHEME}://"

    def __init__(self, location: str, handle: Any, deserialize: bool, allow_offload: bool = True, **_: Any) -> None:
        super().__init__()
        # Dask adds a port to the folder.
        self._path = str(_new_path(Path(location.removesuffix(":0"))))
        self._handle, self._deserialize, self._offload = handle, deserialize, allow_offload
        self._socket: socket.socket | None = None
        self._serving: set[asyncio.Task[None]] = set()

    async def start(self) -> None:
        self._socket = bind_unix_socket(self._path, backlog=2048)
        self._stop_accepting = add_accept_handler(self._socket, self._accept)

    def stop(self) -> None:
        if self._socket is not None:
            self._stop_accepting()
            self._socket.close()
            self._socket = None

    def _accept(self, connected: socket.socket, _: Any) -> None:
        task = asyncio.ensure_future(self._serve(_comm(connected, self._path, _HOST, self._deserialize)))
        self._serving.add(task)
        task.add_done_callback(self._serving.discard)

    async def _serve(self, comm: TCP) -> None:
        comm.allow_offload = self._offload
        try:
            await self.on_connection(comm)
        except CommClosedError:
            return
        await self._handle(comm)

    @property
    def listen_address(self) -> str:
        return self.prefix + self._path

    @property
    def contact_address(self) -> str:
        return self.listen_address


class _Backend(Backend):
    def get_connector(self) -> Connector:
        return _Connector()

    def get_listener(self, loc: str, handle_comm: Any, deserialize: bool, **settings: Any) -> _Listener:
        return _Listener(loc, handle_comm, deserialize, **settings)

    def get_address_host(self, loc: str) -> str:
        return _HOST

    def get_address_host_port(self, loc: str) -> tuple[str, int]:
        return _HOST, 0

    def resolve_address(self, loc: str) -> str:
        return loc

    def get_local_address_for(self, loc: str) -> str:
        return str(Path(loc).parent)


backends[SCHEME] = _Backend()
