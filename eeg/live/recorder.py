"""Live EEG as EDF+ or BDF+. After every write the file is whole, so a crash loses nothing."""

import os
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ictal.eeg.events import runs
from ictal.eeg.formats.edf import ODD_IS_LOST
from ictal.eeg.formats.edf_times import FILLER
from ictal.eeg.losses import filled
from ictal.eeg.resampling import Values
from ictal.eeg.signals import Signal
from ictal.eeg.writing import ascii_text, record_samples

_NOTE_BYTES = 384
_LOSS_NOTES = 3  # in a record; the samples themselves mark every loss
_EDF_RANGE, _BDF_RANGE = 4000, 250_000  # µV, either way
_EDF_STEP = 1 / 8  # µV a digit; samples take every second one
_HIGHPASS = 0.1  # Hz
_SYNC_SECONDS = 10
_MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC"


class Recorder:
    """Its last record is filled up, and written again as real samples take the filler's place."""

    def __init__(
        self,
        path: Path,
        signals: Sequence[Signal],
        first: Values,
        has_offsets: bool,
        began: datetime,
        notify: Callable[[str], None],
    ) -> None:
        """`first` is a little of what is to come, as [frames, signals] in µV."""
        self.path, self._notify, self._rate = path, notify, signals[0].rate
        self.failure: str | None = None
        self._is_bdf = path.suffix.lower() == ".bdf"
        self._rails = np.array([signal.converter_rail or np.inf for signal in signals])
        self._range, self._step = float(_EDF_RANGE), _EDF_STEP
        if self._is_bdf:
            self._range, self._step = _bdf_scale(float(self._rails.max()), first)
        self._filter: Values | None = None
        self._is_filtered = has_offsets and not self._is_bdf
        if self._is_filtered:
            notify(
                f"EDF's 16 bits have no room for these electrodes' offsets, so {path} and the "
                f"detector get the EEG through a {_HIGHPASS} Hz high-pass; .bdf keeps it as it is"
            )
        self._frames = record_samples([0], self._rate)
        self._digits = np.empty((0, len(signals)), np.int32)  # of the last record
        self._last = np.nan_to_num(first[np.isnan(first).argmin(axis=0), range(len(signals))])
        self._records, self._time, self._notes = 0, 0.0, list[str]()
        self._has_gaps = self._has_clipped = False
        self._synced = time.monotonic()
        self._header = self._describe(signals, began)
        self._file = path.open("wb", buffering=0)
        self._write_at(0, self._header)
        rails = (-self._range, self._range)
        self.signals = tuple(signal._replace(rails=rails) for signal in signals)

    def add(self, values: Values) -> Values:
        """Store [frames, signals] of µV, and return them as they will be read back."""
        digits = rest = self._digitise(values)
        while len(rest):
            if len(self._digits) in (0, self._frames):
                self._start_record()
            room = self._frames - len(self._digits)
            self._digits, rest = np.vstack([self._digits, rest[:room]]), rest[room:]
            self._save()
        return np.where(digits & 1, np.nan, digits * self._step)

    def resume(self, start: float) -> None:
        """The next samples follow a gap, at this time."""
        end = self._time + len(self._digits) / self._rate
        self._start_record(start)
        self._records -= 1
        self._has_gaps, self._filter = True, None
        self._notes.append(_note(end, start - end, "gap"))

    def note(self, onset: float, duration: float, text: str) -> None:
        self._notes.append(_note(onset, duration, text))
        if len(self._digits):
            self._save()

    def close(self) -> None:
        with suppress(OSError):
            os.fsync(self._file.fileno())
        self._file.close()

    def _start_record(self, start: float | None = None) -> None:
        if len(self._digits):
            self._notes = self._notes[self._fitting_notes() :]
            self._time += self._frames / self._rate
        self._time = self._time if start is None else start
        self._digits, self._records = self._digits[:0], self._records + 1

    def _digitise(self, values: Values) -> NDArray[np.int32]:
        """A lost sample is the one before it, made odd."""
        is_lost = np.isnan(values)
        if self._is_filtered:  # after which a rail could not be told
            is_lost |= abs(values) >= 0.999 * self._rails
        values = filled(np.where(is_lost, np.nan, values).T, self._last).T
        self._last = values[-1]
        if self._is_filtered:
            from scipy.signal import lfilter

            pole = np.exp(-2 * np.pi * _HIGHPASS / self._rate)
            state = -values[:1] if self._filter is None else self._filter
            values, self._filter = lfilter([1, -1], [1, -pole], values, axis=0, zi=state)
        if not self._has_clipped and abs(values).max() > 1.001 * self._range:
            self._has_clipped = True
            self._notify(f"{self.path} holds ±{self._range:,.0f} µV, and clips what lies beyond")
        most = round(self._range / self._step) // 2 - 1
        halves = np.rint(values / (2 * self._step)).clip(-most, most).astype(np.int32)
        digits: NDArray[np.int32] = 2 * halves + is_lost.astype(np.int32)
        return digits

    def _save(self) -> None:
        if self.failure:
            return
        record = self._record()
        start = len(self._header) + (self._records - 1) * len(record)
        kind = f"{'BDF' if self._is_bdf else 'EDF'}+{'D' if self._has_gaps else 'C'}"
        size = self._file.seek(0, os.SEEK_END)
        try:
            self._write_at(start, record)
            self._write_at(192, f"{kind:44}{self._records:<8}".encode())
            if time.monotonic() > self._synced + _SYNC_SECONDS:
                os.fsync(self._file.fileno())
                self._synced = time.monotonic()
        except OSError as error:
            with suppress(OSError):
                self._file.truncate(size)
            self.failure = f"{self.path} ends at {self._time:,.0f} s: {error.strerror}"
            self._notify(f"{self.failure}; the detector goes on")

    def _write_at(self, place: int, data: bytes) -> None:
        self._file.seek(place)
        while data:
            data = data[self._file.write(data) :]

    def _record(self) -> bytes:
        count, missing = len(self._digits), self._frames - len(self._digits)
        digits = np.vstack([self._digits, np.repeat(self._digits[-1:] | 1, missing, axis=0)])
        cells = digits.T.astype("<i4", order="C").view(np.uint8).reshape(-1, 4)
        losses = runs((self._digits & 1).min(axis=1) > 0, 1 / self._rate)[:_LOSS_NOTES]
        notes = [f"+{self._time:.6f}\x14\x14\0", *self._notes[: self._fitting_notes()]]
        if missing:
            notes.append(_note(self._time + count / self._rate, missing / self._rate, FILLER))
        notes += [_note(self._time + onset, length, "BAD_lost") for onset, length in losses]
        text = "".join(notes).encode().ljust(_NOTE_BYTES, b"\0")
        return cells[:, : 3 if self._is_bdf else 2].tobytes() + text

    def _fitting_notes(self) -> int:
        room = _NOTE_BYTES - 24 - (_LOSS_NOTES + 1) * 40
        return int(np.searchsorted(np.cumsum([len(note) for note in self._notes]), room))

    def _describe(self, signals: Sequence[Signal], began: datetime) -> bytes:
        day = f"{began:%d}-{_MONTHS.split()[began.month - 1]}-{began:%Y}"
        kind, width = ("BDF", 3) if self._is_bdf else ("EDF", 2)
        most, full = round(self._range / self._step), 1 << (8 * width - 1)
        scale = (f"{-self._range:.0f}", f"{self._range:.0f}", -most, most)
        filters = f"HP:{_HIGHPASS}Hz" if self._is_filtered else ""
        rows: list[tuple[object, ...]] = [
            (one.label, ODD_IS_LOST, "uV", *scale, filters, self._frames, "") for one in signals
        ]
        rows.append(
            (f"{kind} Annotations", "", "", -1, 1, -full, full - 1, "", _NOTE_BYTES // width, "")
        )
        duration = f"{self._frames / self._rate:.6f}".rstrip("0").rstrip(".")
        text = (
            f"{'X X X X':80}{f'Startdate {day} X X X':80}{began:%d.%m.%y%H.%M.%S}"
            f"{256 * (len(rows) + 1):<8}{kind + '+C':44}{0:<8}{duration:8}{len(rows):<4}"
        )
        for size, cells in zip(
            (16, 80, 8, 8, 8, 8, 8, 80, 8, 32), zip(*rows, strict=True), strict=True
        ):
            text += "".join(ascii_text(str(cell), size).ljust(size) for cell in cells)
        return (b"\xffBIOSEMI" if self._is_bdf else b"0       ") + text.encode()


def _bdf_scale(rail: float, first: Values) -> tuple[float, float]:
    """The range and the step in µV: the converter's own, or room for the offsets to double."""
    needed = rail if np.isfinite(rail) else 2 * float(np.nan_to_num(abs(first)).max())
    factor = 2.0 ** np.clip(np.ceil(np.log2(max(needed, 1) / _BDF_RANGE)), 0, 4)
    return round(min(rail, _BDF_RANGE * factor)), factor / 32


def _note(onset: float, duration: float, text: str) -> str:
    length = f"\x15{duration:.6f}" if duration else ""
    return f"+{onset:.6f}{length}\x14{text}\x14\0"
