"""A loopback TCP relay that can be cut."""

import asyncio
import contextlib


class Cable:
    def __init__(self, port):
        self.url = None
        self._port = port
        self._flowing, self._refusing = asyncio.Event(), False
        self._ends, self._carriers = set(), set()
        self._flowing.set()

    def blackhole(self):
        """Neither end is told. What they send is delivered late, as TCP would after a short cut."""
        self._flowing.clear()

    def sever(self):
        """Both ends are told, as they are by their keep-alives in a long cut."""
        self._refusing = True
        for end in self._ends:
            end.transport.abort()

    def heal(self):
        self._refusing = False
        self._flowing.set()

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._carry, "127.0.0.1", 0)
        self.url = f"mqtt://127.0.0.1:{self._server.sockets[0].getsockname()[1]}"
        return self

    async def __aexit__(self, *_):
        self._server.close()
        self._flowing.set()
        self.sever()
        await asyncio.gather(*self._carriers)

    async def _carry(self, near_reader, near):
        self._carriers.add(asyncio.current_task())
        with contextlib.closing(near), contextlib.suppress(OSError):
            if not self._refusing:
                far_reader, far = await asyncio.open_connection("127.0.0.1", self._port)
                await asyncio.gather(self._pump(near_reader, far), self._pump(far_reader, near))

    async def _pump(self, reader, writer):
        self._ends.add(writer)
        with contextlib.closing(writer), contextlib.suppress(OSError):
            while data := await reader.read(65536):
                await self._flowing.wait()
                writer.write(data)
        self._ends.remove(writer)
