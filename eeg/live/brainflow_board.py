"""Any board that BrainFlow knows."""

import re
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np

from ictal.base.errors import DeviceError, InputError
from ictal.eeg.formats.columns import CYTON_RAILS
from ictal.eeg.formats.counters import PacketCounter
from ictal.eeg.live.source import INSTALL, WAIT, Arrival, Source
from ictal.eeg.reading import open_recording
from ictal.eeg.signals import Signal

_BUFFER_SECONDS = 120
# BrainFlow names these boards' channels, but their leads go wherever the user puts them.
_FREE_LEADS = ("cyton", "ganglion", "pieeg", "freeeeg", "neuropawn", "explore")
_MAC = re.compile(r"(?:[0-9a-f]{2}:){5}[0-9a-f]{2}", re.I)
_HOST = re.compile(r"(\d+\.\d+\.\d+\.\d+)(?::(\d+))?")
_CURES = {
    "UNABLE_TO_OPEN_PORT_ERROR": "check --port, your right to use it, and that nothing else does",
    "INVALID_ARGUMENTS_ERROR": "it needs --port, or another one",
    "BOARD_NOT_READY_ERROR": "is it switched on, and within reach?",
    "UNSUPPORTED_BOARD_ERROR": "this build of BrainFlow does not include it",
}


class BrainFlowBoard(Source):
    def __init__(self, name: str, port: str | None, rate: float | None) -> None:
        """`name` is a board's, or `playback:` and that of the board which made the file."""
        self._library = library = _library()
        self.name = f"brainflow:{name}"
        kind, _, origin = name.lower().replace("-", "_").partition(":")
        kind = "playback_file" if kind == "playback" else kind
        parameters, self._rows_left = _parameters(library, kind, port), None
        if kind == "playback_file":
            origin, self._rows_left = _played(library, parameters.file, origin)
        if origin:
            parameters.master_board = _board_id(library, origin)
        with self._explained():
            self._board = library.BoardShim(_board_id(library, kind), parameters)
            self._rows = library.BoardShim.get_board_descr(self._board.get_board_id())
        self.signals = _signals(origin or kind, self._rows, rate)
        if not self.signals:
            raise InputError(f"{self.name} has no EEG channels")
        # A Muse's packets are not numbered in the order of its rows.
        if "package_num_channel" in self._rows and "muse" not in (origin or kind):
            self.counter = PacketCounter(zero_is_count="ganglion" not in (origin or kind))
        with self._explained():
            self._start()

    def read(self) -> Arrival | None:
        if self._rows_left is not None and self._rows_left <= 0:
            return None
        time.sleep(WAIT)
        data = np.empty((self._rows["num_rows"], 0))
        with suppress(self._library.BrainFlowError):  # between attempts to reconnect
            data = self._board.get_board_data()
        if self._rows_left is not None:
            self._rows_left -= data.shape[1]
        counts = data[self._rows["package_num_channel"]] if self.counter else None
        values = data[self._rows["eeg_channels"]].T
        return Arrival(values, data[self._rows["timestamp_channel"]], counts)

    def reconnect(self) -> None:
        if self._rows_left is None:
            self.close()
            with suppress(self._library.BrainFlowError):
                self._start()

    def close(self) -> None:
        with suppress(self._library.BrainFlowError):
            self._board.release_session()

    def _start(self) -> None:
        self._board.prepare_session()
        if self._rows_left is not None:
            self._board.config_board("old_timestamps")
        self._board.start_stream(round(_BUFFER_SECONDS * self.signals[0].rate))

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except self._library.BrainFlowError as error:
            code = self._library.BrainFlowExitCodes(error.exit_code).name
            kind = InputError if code == "INVALID_ARGUMENTS_ERROR" else DeviceError
            cure = f"; {_CURES[code]}" if code in _CURES else ""
            raise kind(f"{self.name} would not start ({code}){cure}") from None


def _library() -> Any:
    try:
        # Before Python 3.12 it finds its own files through setuptools, which complains.
        with warnings.catch_warnings(action="ignore"):
            from brainflow import board_shim

            board_shim.BoardShim.disable_board_logger()
    except ImportError as error:
        raise InputError(f"BrainFlow cannot be used ({error}); {INSTALL}") from None
    except OSError as error:
        raise InputError(
            f"BrainFlow's library does not load ({error}); on Arm Linux, such as a Raspberry "
            "Pi, build BrainFlow from its source"
        ) from None
    return board_shim


def _boards(library: Any) -> dict[str, int]:
    named = {board.name.lower().replace("_board", ""): board.value for board in library.BoardIds}
    return {name: number for name, number in named.items() if name != "no"}


def _board_id(library: Any, name: str) -> int:
    boards, name = _boards(library), name.removesuffix("_board")
    if name not in boards:
        near = [known for known in boards if name and known.startswith(name)]
        choices = near or get_close_matches(name, boards) or boards
        raise InputError(f"BrainFlow has no board {name!r}; it has {', '.join(choices)}")
    return boards[name]


def _parameters(library: Any, kind: str, port: str | None) -> Any:
    parameters = library.BrainFlowInputParams()
    if not port:
        return parameters
    given: dict[str, str] = {"serial_port": port}
    if kind == "playback_file":
        given = {"file": port}
    elif "=" in port:
        given = {
            key.strip(): value for key, _, value in (i.partition("=") for i in port.split(","))
        }
    elif _MAC.fullmatch(port):
        given = {"mac_address": port}
    elif host := _HOST.fullmatch(port):
        given = {"ip_address": host[1], "ip_port": host[2] or "0"}
    for key, value in given.items():
        try:
            setattr(parameters, key, type(vars(parameters)[key])(value))
        except (KeyError, ValueError):
            raise InputError(
                f"--port cannot set {key} to {value!r}; BrainFlow takes "
                f"{', '.join(vars(parameters))}"
            ) from None
    return parameters


def _played(library: Any, file: str, origin: str) -> tuple[str, int]:
    """The board that made a file, and the file's rows."""
    if not Path(file).is_file():
        raise InputError("brainflow:playback needs a file that BrainFlow wrote, as --port")
    with Path(file).open("rb") as lines:
        width, rows = len(re.split(rb"[\t,]", lines.readline().strip())), 1 + sum(1 for _ in lines)
    boards = {
        name: library.BoardShim.get_board_descr(number)
        for name, number in _boards(library).items()
        if name not in ("playback_file", "streaming")
    }
    fitting = [name for name, board in boards.items() if board["num_rows"] == width]
    if origin and origin.removesuffix("_board") not in fitting:
        _board_id(library, origin)
        raise InputError(f"{file} has {width} columns, so the board {origin} did not make it")
    if not fitting:
        raise InputError(f"{file} has {width} columns, as no board of BrainFlow's writes")
    if not origin:
        with warnings.catch_warnings(action="ignore"):
            rate = open_recording(file).rate
        origin = min(fitting, key=lambda name: abs(boards[name]["sampling_rate"] - rate))
        if len(fitting) > 1:
            message = f"it is played as {origin}; for another, give brainflow:playback:BOARD"
            warnings.warn(f"{file} may be from {', '.join(fitting)}; {message}", stacklevel=2)
    return origin, rows


def _signals(board: str, rows: dict[str, Any], rate: float | None) -> tuple[Signal, ...]:
    count, names = len(rows.get("eeg_channels", ())), rows.get("eeg_names", "").split(",")
    if len(names) != count or not all(names) or board.startswith(_FREE_LEADS):
        names = [f"EXG Channel {index}" for index in range(count)]
    rails = CYTON_RAILS if board.startswith("cyton") else None
    return tuple(
        Signal(name, index, rate or rows["sampling_rate"], "uV", rails, is_named_eeg=True)
        for index, name in enumerate(names)
    )
