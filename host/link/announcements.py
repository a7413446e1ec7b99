"""Listening to a device that samples by itself. It speaks unasked, and is never written to."""

import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ictal import native
from ictal.base.errors import DeviceError
from ictal.edge import protocol
from ictal.edge.protocol import Info, Kind, Packet
from ictal.export.c.fixed_point import MAX_LOGIT, Q16, Q30
from ictal.host.link.port import Port
from ictal.host.link.session import TIMEOUT, faulted, read_info

_STOPPED = 5
_TROUBLES = {  # ictal_ads1299_status
    1: "the ADS1299 cannot take this firmware's settings",
    2: "no ADS1299 answers; check its power, its RESET and PWDN pins, and the SPI wires",
    3: "this ADS1299 has too few inputs for the detector's electrodes",
    4: "the ADS1299's registers do not read back as written; check the SPI wires",
    _STOPPED: "the ADS1299 has stopped giving frames; check its power and the DRDY wire",
}


@dataclass(frozen=True)
class About:
    """The device and its detector. `window` and `hop` are in frames, and `lag` in windows."""

    model: str
    channels: tuple[str, ...]
    rate: int
    window: int
    hop: int
    lag: int
    threshold: float
    info: Info
    """With the board's name and the detector's hash."""


@dataclass(frozen=True)
class Sensed:
    """A decision. Its time and its counts run from the converter's last start."""

    window: int
    time: float
    """The window's end, in seconds of the converter's clock."""
    logit: float
    probability: float
    """Of the window `lag` earlier."""
    alarm: bool
    no_signal: bool
    quality: NDArray[np.uint8] | None
    """Each channel's index in protocol.QUALITIES; None from a detector of format 1."""
    lost: int
    """Frames that were missed or damaged."""
    reading: tuple[int, int] = field(repr=False)
    """The ticks and the instructions that reading the converter has cost, modulo 2**32."""
    report: bytes = field(repr=False)
    """The body that a DECISION would have."""


@dataclass(frozen=True)
class Trouble:
    """The converter has stopped or will not start. The device tries again, from window 0."""

    status: int

    @property
    def stopped(self) -> bool:
        return self.status == _STOPPED

    def __str__(self) -> str:
        return _TROUBLES.get(self.status, f"the converter has trouble {self.status}")


class Listener:
    """Waits until the device has introduced itself. A decision that is damaged is left out."""

    def __init__(self, port: Port, timeout: float = TIMEOUT) -> None:
        self._port, self._timeout, self._parser = port, timeout, protocol.Parser()
        self._packets: deque[Packet] = deque()
        self._heard = time.monotonic()
        while (packet := self._next()).kind != Kind.ABOUT:
            pass
        self.about = read_about(packet, port.name)

    def __iter__(self) -> Iterator[Sensed | Trouble]:
        """Ends only with a DeviceError: after a fault, a lost port, or `timeout` of silence."""
        while True:
            yield from self.read(self._timeout)

    def read(self, seconds: float) -> list[Sensed | Trouble]:
        """What has been said, after a wait of `seconds` at most for anything to come."""
        if not self._packets:
            self._receive(seconds)
        packets, self._packets = self._packets, deque()
        news: list[Sensed | Trouble] = []
        for packet in packets:
            said = announcement(packet, self.about, self._port.name)
            if isinstance(said, Sensed | Trouble):
                news.append(said)
            elif said and said.info.hash != self.about.info.hash:
                raise DeviceError(f"the device on {self._port.name} now holds another detector")
        return news

    def _next(self) -> Packet:
        while not self._packets:
            self._receive(self._timeout)
        return self._packets.popleft()

    def _receive(self, seconds: float) -> None:
        left = self._heard + self._timeout - time.monotonic()
        for packet in filter(None, self._parser.feed(self._port.read(min(seconds, left)))):
            if packet.kind == Kind.FAULT:
                raise faulted(packet, self._port.name)
            if packet.kind in (Kind.ABOUT, Kind.SENSED, Kind.TROUBLE):
                self._packets.append(packet)
                self._heard = time.monotonic()
        if time.monotonic() >= self._heard + self._timeout:
            raise DeviceError(
                f"nothing has been announced on {self._port.name} for {self._timeout:g} s; check "
                "the port, the wiring and --baud, and that the board runs firmware from "
                "`ictal flash --sensor ads1299`"
            )


@contextmanager
def listen(port: str, baud: int = protocol.BAUD, timeout: float = TIMEOUT) -> Iterator[Listener]:
    with Port(port, baud) as opened:
        yield Listener(opened, timeout)


def announcement(packet: Packet, about: About | None, port: str) -> About | Sensed | Trouble | None:
    """None for a packet of another kind, and for a decision before the device is known."""
    if packet.kind == Kind.FAULT:
        raise faulted(packet, port)
    if packet.kind == Kind.ABOUT:
        return read_about(packet, port)
    if packet.kind == Kind.TROUBLE:
        return Trouble(int.from_bytes(packet.body[:4], "little"))
    return _read_sensed(packet, about, port) if about and packet.kind == Kind.SENSED else None


def read_about(packet: Packet, port: str) -> About:
    info = read_info(packet.body[protocol.DETECTOR.size :], port)
    window, hop, lag, threshold, name = protocol.DETECTOR.unpack_from(packet.body)
    if not info.rate:
        raise DeviceError(f"the device on {port} gives no rate")
    model = "".join(filter(str.isprintable, name.decode(errors="replace")))
    channels = tuple(info.channel_names.split(","))
    if not info.channel_names or len(channels) != info.channel_count:  # they did not fit
        channels = tuple(str(number + 1) for number in range(info.channel_count))
    return About(model, channels, info.rate, window, hop, lag, threshold / Q30, info)


def _read_sensed(packet: Packet, about: About, port: str) -> Sensed:
    report = packet.body[protocol.SENSOR.size :]
    if len(report) < protocol.REPORT.itemsize:
        raise DeviceError(f"the device on {port} cut a decision short")
    lost, slipped, ticks, instructions = protocol.SENSOR.unpack_from(packet.body)
    window, logit, probability, _, _, alarm = np.frombuffer(report, native.DECISION, 1)[0].item()
    quality = protocol.unpack_quality(report[protocol.REPORT.itemsize :], len(about.channels))
    return Sensed(
        window=window,
        time=(about.window + window * about.hop) / about.rate,
        logit=logit / Q16,
        probability=probability / Q30,
        alarm=bool(alarm),
        no_signal=quality is not None and logit / Q16 <= -MAX_LOGIT,
        quality=quality,
        lost=lost + slipped,
        reading=(ticks, instructions),
        report=report,
    )
