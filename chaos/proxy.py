"""A TCP relay whose connections can be watched, stalled and cut."""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import suppress

Tap = Callable[[bytes], None]


class Proxy:
    """`taps` gives, for each connection, who sees the bytes on their way up and on their way down."""

    def __init__(self, targets: Sequence[tuple[str, int]], taps: Callable[[], tuple[Tap | None, Tap | None]]) -> None:
        self._targets, self._taps = targets, taps
        self._writers: set[asyncio.StreamWriter] = set()
        self._flowing = asyncio.Event()
        self._flowing.set()

    async def listen(self, host: str, port: int = 0) -> int:
        self._server = await asyncio.start_server(self._serve, host, port)
        return int(self._server.sockets[0].getsockname()[1])

    def cut(self) -> None:
        for writer in self._writers:
            writer.transport.abort()

    async def stall(self, seconds: float) -> None:
        self._flowing.clear()
        await asyncio.sleep(seconds)
        self._flowing.set()

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with suppress(asyncio.CancelledError):
            for target in self._targets:
                with suppress(OSError):
                    async with asyncio.timeout(2):
                        far_reader, far_writer = await asyncio.open_connection(*target)
                    up, down = self._taps()
                    self._writers |= {writer, far_writer}
                    await asyncio.gather(self._relay(reader, far_writer, up), self._relay(far_reader, writer, down))
                    break
        writer.close()

    async def _relay(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, tap: Tap | None) -> None:
        with suppress(OSError):
            while data := await reader.read(1 << 18):
                await self._flowing.wait()
                if tap:
                    tap(data)
                writer.write(data)
                await writer.drain()
        self._writers.discard(writer)
        writer.close()
