"""FIX text for tests, written without the code under test. "|" stands for the separator."""

import re
import socket
from datetime import UTC, datetime

_START = re.compile(rb"8=[^\x01]+\x019=(\d+)\x01")


def raw(text):
    return text if isinstance(text, bytes) else text.replace("|", "\x01").encode()


def framed(body, begin="FIX.4.4"):
    body = raw(body)
    body += b"" if body.endswith(b"\x01") else b"\x01"
    head = b"8=%b\x019=%d\x01%b" % (begin.encode(), len(body), body)
    return head + b"10=%03d\x01" % (sum(head) % 256)


def pairs(frame):
    """For messages whose data fields hold no separator."""
    text = frame.decode("latin-1").replace("\x01", "|") if isinstance(frame, bytes) else frame
    return [(int(tag), value) for tag, _, value in (field.partition("=") for field in text.rstrip("|").split("|"))]


def brief(frame, without=(8, 9, 10, 49, 52, 56)):
    return "|".join(f"{tag}={value}" for tag, value in pairs(frame) if tag not in without)


def now():
    return datetime.now(UTC).strftime("%Y%m%d-%H:%M:%S.%f")[:-3]


class Peer:
    """The other end of a session, over a real socket. It does only what it is told."""

    def __init__(self, where, name="CLIENT", begin="FIXT.1.1", next_out=1, target="FIXBUS", source=None):
        self.socket = where
        if isinstance(where, int):
            self.socket = socket.create_connection(("127.0.0.1", where), source_address=source and (source, 0))
        self.socket.settimeout(60)
        self.name, self.begin, self.next_out, self.target = name, begin, next_out, target
        self._pending = bytearray()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.socket.close()

    def frame(self, text, seq_num=None):
        msg_type, _, body = raw(text).partition(b"\x01")
        if seq_num is None:
            seq_num, self.next_out = self.next_out, self.next_out + 1
        header = raw(f"|34={seq_num}|49={self.name}|52={now()}|56={self.target}|")
        return framed(msg_type + header + body, self.begin)

    def send(self, *texts, seq_num=None):
        self.socket.sendall(b"".join(self.frame(text, seq_num) for text in texts))

    def receive_frame(self):
        """None once the connection is closed."""
        while True:
            start = _START.match(self._pending)
            if start and len(self._pending) >= (end := start.end() + int(start[1]) + 7):
                frame = bytes(self._pending[:end])
                del start, self._pending[:end]
                assert frame[-7:] == b"10=%03d\x01" % (sum(frame[:-7]) % 256)
                return frame
            del start
            try:
                data = self.socket.recv(1 << 16)
            except ConnectionResetError:
                data = b""
            if not data:
                return None
            self._pending += data

    def receive(self):
        frame = self.receive_frame()
        return frame and dict(pairs(frame))

    def ask(self, text):
        self.send(text)
        return self.receive()

    def log_on(self, more="", heartbeat=30):
        version = "|1137=9" if self.begin == "FIXT.1.1" else ""
        return self.ask(f"35=A|98=0|108={heartbeat}{version}{more}")

    def sync(self):
        """Return once all that was sent has been committed, and nothing else has come back."""
        answer = self.ask("35=1|112=sync")
        assert (answer[35], answer.get(112)) == ("0", "sync"), answer

    def log_out(self):
        assert self.ask("35=5")[35] == "5"
        assert self.receive() is None
