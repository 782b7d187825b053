"""A small FIX client for one short logon. It keeps no sequence numbers: it learns them each time.

Asking for a reset would cost the session its journal. So it logs on with number 1 and, if that is
too low, reads the right number from the refusal and logs on again. It takes the gateway's own
numbers as they come, and asks for no resend.
"""

import os
import re
import socket
import ssl
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from getpass import getpass
from pathlib import Path
from typing import Self

from fixbus.errors import FixbusError, UsageError
from fixbus.fix.fields import Node, encode, serialize
from fixbus.fix.framing import Framer, frame
from fixbus.fix.message import Message
from fixbus.fix.tags import MsgType, Tag
from fixbus.fix.values import spell_timestamp
from fixbus.fix.versions import LATEST, VERSIONS
from fixbus.settings.base import split_address
from fixbus.settings.sessions import IngressSettings, SessionSettings, TlsSettings

_HEARTBEAT_SECONDS = 30
_LOGON_SECONDS = 20
_LOGOUT_SECONDS = 5
_TOO_LOW = re.compile(r"MsgSeqNum too low, expecting (\d+)")
_EVERY_ADDRESS = {"0.0.0.0": "127.0.0.1", "::": "::1"}


class Disconnected(FixbusError):
    """The gateway ended the connection, or the logon."""


class Initiator:
    """Entering logs on, and leaving logs out."""

    def __init__(self, ingress: IngressSettings, session: SessionSettings, certificate: Path | None = None) -> None:
        self._credentials = _credentials(session)
        self._tls = _tls_context(ingress.tls, certificate) if ingress.tls else None
        self.name = session.comp_id
        self.version = VERSIONS[session.version]
        self._ingress = ingress
        self._target = session.our_comp_id or ingress.comp_id
        self._next_number = 1
        self._last_sent = self._last_heard = 0.0

    def __enter__(self) -> Self:
        refusal = self._log_on()
        if refusal and (too_low := _TOO_LOW.search(refusal)):
            self._next_number = int(too_low[1])
            refusal = self._log_on()
        if refusal:
            raise FixbusError(f"{self._ingress.listen} refused the logon of {self.name}: {refusal}")
        return self

    def __exit__(self, *_: object) -> None:
        # Once the gateway has closed its end, the session is free for the next logon.
        with self._socket, suppress(Disconnected):
            self._write(MsgType.LOGOUT, b"")
            self._drain()

    def send(self, fields: Sequence[Node]) -> int:
        """The fields start with MsgType(35). Returns the message's sequence number."""
        return self._write(fields[0].value.decode(), serialize(fields[1:]))

    def receive(self, seconds: float) -> Message | None:
        """The next message that is not the session's own business, or None after so long."""
        deadline = time.monotonic() + seconds
        while True:
            message = self._read(min(deadline, self._last_sent + _HEARTBEAT_SECONDS))
            now = time.monotonic()
            if now >= self._last_sent + _HEARTBEAT_SECONDS:
                self._write(MsgType.HEARTBEAT, b"")
            if message is not None and not self._settles(message):
                return message
            if now > self._last_heard + 3 * _HEARTBEAT_SECONDS:
                raise Disconnected(f"{self._ingress.listen} has stopped sending heartbeats. See its log.")
            if now >= deadline:
                return None

    def _log_on(self) -> str | None:
        """None once logged on, else why not."""
        self._connect()
        fields = encode(
            (Tag.ENCRYPT_METHOD, 0),
            (Tag.HEART_BT_INT, _HEARTBEAT_SECONDS),
            (Tag.DEFAULT_APPL_VER_ID, next(iter(self.version.appl_ver_ids), None)),
        )
        try:
            self._write(MsgType.LOGON, fields + self._credentials)
            answer = self._read(time.monotonic() + _LOGON_SECONDS)
        except Disconnected:
            self._socket.close()
            return (
                "it closed the connection. That session is logged on already, or the running gateway "
                "does not have it, or the credentials are wrong, or Kafka is down. The gateway's log says which."
            )
        if answer is not None and answer.msg_type == MsgType.LOGON:
            return None
        with self._socket, suppress(Disconnected):
            if answer is None:
                return f"it did not answer within {_LOGON_SECONDS} s. Check ingress.listen."
            self._hang_up()
            self._drain()
        return (answer and answer.text(Tag.TEXT)) or "it gave no reason. See the gateway's log."

    def _connect(self) -> None:
        host, port = split_address(self._ingress.listen)
        try:
            self._socket = socket.create_connection((_EVERY_ADDRESS.get(host, host), port), _LOGON_SECONDS)
            if self._tls:
                self._socket = self._tls.wrap_socket(self._socket)
        except OSError as error:
            raise FixbusError(
                f"cannot connect to {self._ingress.listen}: {error.strerror or error}. "
                'Start "fixbus up" first, or check ingress.listen.'
            ) from None
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._framer = Framer()

    def _settles(self, message: Message) -> bool:
        match message.msg_type:
            case MsgType.HEARTBEAT:
                return message.get(Tag.TEST_REQ_ID) is None
            case MsgType.TEST_REQUEST:
                self._write(MsgType.HEARTBEAT, encode((Tag.TEST_REQ_ID, message.get(Tag.TEST_REQ_ID))))
            case MsgType.RESEND_REQUEST:
                self._fill_gap(message.number(Tag.BEGIN_SEQ_NO) or 1)
            case MsgType.LOGOUT:
                raise Disconnected(f"{self.name} was logged out: {message.text(Tag.TEXT) or 'no reason given'}")
            case _:
                return False
        return True

    def _fill_gap(self, first: int) -> None:
        fields = encode(
            (Tag.POSS_DUP_FLAG, "Y"),
            (Tag.ORIG_SENDING_TIME, self._now()),
            (Tag.GAP_FILL_FLAG, "Y"),
            (Tag.NEW_SEQ_NO, self._next_number),
        )
        self._write(MsgType.SEQUENCE_RESET, fields, first)

    def _now(self) -> bytes:
        return spell_timestamp(time.time_ns(), min(self.version.fraction_digits, 3))

    def _write(self, msg_type: str, body: bytes, number: int = 0) -> int:
        if not number:
            number = self._next_number
            self._next_number += 1
        header = encode(
            (Tag.MSG_TYPE, msg_type),
            (Tag.SENDER_COMP_ID, self.name),
            (Tag.TARGET_COMP_ID, self._target),
            (Tag.MSG_SEQ_NUM, number),
            (Tag.SENDING_TIME, self._now()),
        )
        try:
            self._socket.settimeout(_HEARTBEAT_SECONDS)
            self._socket.sendall(frame(self.version.begin_string, header + body))
        except OSError:
            raise self._lost() from None
        self._last_sent = time.monotonic()
        return number

    def _read(self, deadline: float) -> Message | None:
        while (data := self._framer.next()) is None:
            try:
                self._socket.settimeout(max(deadline - time.monotonic(), 0.001))
                arrived = self._socket.recv(65_536)
            except TimeoutError:
                return None
            except OSError:
                raise self._lost() from None
            if not arrived:
                raise self._lost()
            self._framer.feed(arrived)
        self._last_heard = time.monotonic()
        message = Message(self.version.dictionary)
        message.read(data)
        if message.msg_type not in message.dictionary.message_names:  # newer than the session's version
            message = Message(LATEST.dictionary)
            message.read(data)
        return message

    def _drain(self) -> None:
        """Read past the gateway's Logout, until it closes the connection or the time is up."""
        deadline = time.monotonic() + _LOGOUT_SECONDS
        while (message := self._read(deadline)) is not None:
            if message.msg_type == MsgType.LOGOUT:
                self._hang_up()

    def _hang_up(self) -> None:
        with suppress(OSError):  # the gateway may have been quicker
            if not self._tls:
                self._socket.shutdown(socket.SHUT_WR)

    def _lost(self) -> Disconnected:
        return Disconnected(f"{self._ingress.listen} closed the connection of {self.name}. Its log says why.")


def _credentials(session: SessionSettings) -> bytes:
    password = None
    if session.password_hash:
        password = os.environ.get("FIX_PASSWORD") or (getpass("Password: ") if sys.stdin.isatty() else None)
        if not password:
            raise UsageError(f"{session.comp_id} needs a password. Put it in FIX_PASSWORD.")
    if password and Tag.PASSWORD not in session.load_dictionary().fields:
        return encode((Tag.RAW_DATA_LENGTH, len(password.encode())), (Tag.RAW_DATA, password))
    return encode((Tag.USERNAME, session.username), (Tag.PASSWORD, password))


def _tls_context(gateway: TlsSettings, certificate: Path | None) -> ssl.SSLContext:
    """It trusts the gateway's own certificate, so the name on it need not be checked."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    try:
        context.load_verify_locations(gateway.certificate)
        if certificate:
            context.load_cert_chain(certificate)
    except OSError as error:
        raise UsageError(f"cannot use {certificate or gateway.certificate}: {error.strerror}") from None
    return context
