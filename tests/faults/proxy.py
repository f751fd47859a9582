"""A TCP proxy on loopback, between the services and a server of the test's own."""

import asyncio
import socket
import threading

HOST = "127.0.0.1"


def free_port():
    with socket.create_server((HOST, 0)) as probe:
        return probe.getsockname()[1]


class _End(asyncio.Protocol):
    """One of a connection's two sockets. Each is read only once the other exists."""

    def __init__(self, proxy, other=None):
        self.proxy, self.other, self.transport = proxy, other, None

    def connection_made(self, transport):
        self.transport = transport
        self.proxy.ends.add(self)
        if self.other is None:
            transport.pause_reading()
            self._dialling = asyncio.ensure_future(self._dial())

    async def _dial(self):
        try:
            _, self.other = await self.proxy.loop.create_connection(
                lambda: _End(self.proxy, self), HOST, self.proxy.target
            )
        except OSError:
            self.transport.abort()
        else:
            (self.other.transport.abort if self.transport.is_closing() else self.transport.resume_reading)()

    def data_received(self, data):
        if not self.proxy.silent and not self.other.transport.is_closing():
            self.other.transport.write(data)

    def connection_lost(self, error):
        self.proxy.ends.discard(self)
        if self.other is not None:
            self.other.transport.close()


class Proxy:
    """While `silent`, it swallows all bytes, as a dead network does."""

    def __init__(self, target):
        self.target, self.silent, self.ends = target, False, set()
        self.loop = asyncio.new_event_loop()
        self._server = self.loop.run_until_complete(self.loop.create_server(lambda: _End(self), HOST, 0))
        self.port = self._server.sockets[0].getsockname()[1]
        self._thread = threading.Thread(target=self.loop.run_forever, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self.loop.call_soon_threadsafe(self._server.close)
        self.cut()
        self.loop.call_soon_threadsafe(self.loop.stop)
        self._thread.join()
        self.loop.close()

    def cut(self):
        """Breaks every open connection, and lets new ones through."""

        async def abort():
            self.silent = False
            for end in list(self.ends):
                end.transport.abort()
            await asyncio.sleep(0)

        asyncio.run_coroutine_threadsafe(abort(), self.loop).result()
