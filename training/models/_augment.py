"""Varying windows of EEG, so that a network learns what other people's share.

Signals here are (window, channel, row), in the front end's units but not companded. A stranger is
someone from a source that has no seizures.
"""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from ictal.edge.detector import Description, Samples
from ictal.eeg.artefacts import Draw
from ictal.training.models._artefact_bank import ArtefactBank
from ictal.training.models._chances import of_strangers
from ictal.training.windows.store import Floats, Indices, Windows

Flags = NDArray[np.bool_]
_SIGNS = np.array([-1, 1], np.float32)

SPEEDS = np.array([13, 14, 15, 16, 17, 18, 20]) / 16
# Deviations of the gain's logarithm. Amplitude is evidence too: at 0.5 the scores fall.
WINDOW_GAIN = 0.2
CHANNEL_GAIN = 0.25
TILT = 0.6  # the most of a signal's slope that is added, as another amplifier's filters might

# Strangers are made as slow and as large as patients, or the network would learn the source.
SLOW_SPEEDS = np.array([9, 10, 11, 12, 13]) / 16
SLOWED_SHARE = 0.15
RESIZED_SHARE = 0.5
PATIENT_SIZES = 0.15, 1.2
ALPHA_SHARE = 0.24  # of the resized get stronger alpha, as the few who raise most false alarms have
STAND_IN_SHARE = 0.6  # of the background is varied as a stranger's would be, where there are none
MIXED_SHARE = 0.5  # of all windows lie on someone else's background

NOISE_SHARE = 0.05  # of background windows become noise, so that size alone is not a seizure
ARTEFACT_SHARES = {"seizure": 0.2, "patient": 0.27, "stranger": 0.45}
MOST_ARTEFACT = 0.6  # of a seizure's own size, in half of its channels
HIDING_ARTEFACT = 1.2  # of a channel's own size
SILENCED_SHARE = 0.04  # of windows have a channel that goes silent


class Augmenter:
    """Makes training inputs from stored windows, on so many random channels of each."""

    def __init__(
        self,
        description: Description,
        windows: Windows,
        channels: int,
        bank: ArtefactBank,
        random: np.random.Generator,
    ) -> None:
        assert isinstance(description.front_end, Samples)
        self._unit = description.front_end.unit
        self._limit = description.front_end.limit / self._unit
        self._windows, self._channels, self._bank, self._random = windows, channels, bank, random
        self._strangers = of_strangers(windows)
        self._background = np.flatnonzero(~windows.labels)

    def plain(self, indices: Indices) -> Floats:
        """Companded windows, as they were recorded."""
        return self._companded(self._read(indices, np.ones(len(indices))))

    def varied(self, indices: Indices) -> tuple[Floats, Flags]:
        """Companded windows, and in which of their channels a seizure has been hidden."""
        random, count = self._random, len(indices)
        seizure, stranger = self._windows.labels[indices], self._strangers[indices]
        if not self._strangers.any():
            stranger = ~seizure & self._some(count, STAND_IN_SHARE)
        slowed = stranger & self._some(count, SLOWED_SHARE)
        speeds = np.where(slowed, random.choice(SLOW_SPEEDS, count), random.choice(SPEEDS, count))
        signals = self._read(indices, speeds)
        resized = stranger & self._some(count, RESIZED_SHARE)
        self._resize(signals, resized)
        self._strengthen_alpha(signals, resized & self._some(count, ALPHA_SHARE))
        signals *= self._gains((count, 1, 1), WINDOW_GAIN)
        self._lay_on_background(signals, self._some(count, MIXED_SHARE))
        noise = ~seizure & self._some(count, NOISE_SHARE)
        self._replace_by_noise(signals, noise)
        hidden = self._add_artefacts(signals, seizure, stranger | noise) | self._silence(signals)
        tilt = random.uniform(-TILT, TILT, (count, 1, 1)).astype(np.float32)
        signals[..., 1:] += tilt * np.diff(signals)
        shape = count, self._channels, 1
        signals *= self._gains(shape, CHANNEL_GAIN) * random.choice(_SIGNS, shape)
        return self._companded(signals), hidden & seizure[:, None]

    def _read(self, indices: Indices, speeds: NDArray[np.float64]) -> Floats:
        """At these speeds, as far as the stored EEG allows, and at a random phase."""
        windows, random = self._windows, self._random
        rows, jitter = windows.rows, windows.hop // 2
        lengths = np.round(rows * speeds).astype(int)
        margins = windows.entries["margin"][indices]
        lengths[lengths > rows + margins] = rows
        stored = windows.read(indices, before=lengths.max(initial=rows) - rows + jitter)
        ends = stored.shape[1] - random.integers(np.minimum(jitter, rows + margins - lengths) + 1)
        widths = windows.entries["width"][indices, None]
        lacking = np.arange(windows.width) >= widths
        order = np.argsort(random.random(lacking.shape) + lacking)
        columns = np.take_along_axis(order, np.arange(self._channels) % widths, axis=1)
        signals = np.empty((len(indices), self._channels, rows), np.float32)
        for length in np.unique(lengths).tolist():
            alike = np.flatnonzero(lengths == length)[:, None]
            spans = sliding_window_view(stored, length, axis=1)
            grown = np.exp(spans[alike, ends[alike] - length, columns[alike[:, 0]]])
            expanded = (grown - 1 / grown) / 2  # NumPy's own sinh is several times slower
            if length != rows:
                expanded = np.tensordot(expanded, _resampler(length, rows), 1)
            signals[alike[:, 0]] = expanded
        return signals

    def _resize(self, signals: Floats, chosen: Flags) -> None:
        least, most = np.log(PATIENT_SIZES)
        wanted = np.exp(self._random.uniform(least, most, chosen.sum()))
        gains = np.clip(wanted / np.median(_sizes(signals[chosen]), axis=1), 0.4, 4)
        signals[chosen] *= gains[:, None, None]

    def _strengthen_alpha(self, signals: Floats, chosen: Flags) -> None:
        draw = self._draw(chosen)
        band = np.exp(-(((draw.hertz - draw.between(7.5, 12.5)) / draw.between(1, 3)) ** 2) / 2)
        gains = (1 + draw.between(0.8, 3.2) * band).astype(np.float32)
        signals[chosen] = fft.irfft(fft.rfft(signals[chosen]) * gains, draw.frames)

    def _lay_on_background(self, signals: Floats, chosen: Flags) -> None:
        count = int(chosen.sum())
        others = self._read(self._random.choice(self._background, count), np.ones(count))
        wanted = np.median(_sizes(signals[chosen]), axis=1) * self._random.uniform(0.2, 0.8, count)
        signals[chosen] += others * (wanted / _sizes(others).mean(axis=1))[:, None, None]

    def _replace_by_noise(self, signals: Floats, chosen: Flags) -> None:
        draw = self._draw(chosen)
        slope = self._random.uniform(0.3, 1.5, (draw.clips, 1, 1))
        spectrum = draw.hertz / np.hypot(draw.hertz, 2) / (1 + draw.hertz) ** slope
        signals[chosen] = draw.between(0.1, 2.5) * draw.noise(spectrum, self._channels)

    def _add_artefacts(self, signals: Floats, seizure: Flags, stranger: Flags) -> Flags:
        """Returns the channels that they swamp."""
        shares = np.select(
            [seizure, stranger],
            [ARTEFACT_SHARES["seizure"], ARTEFACT_SHARES["stranger"]],
            ARTEFACT_SHARES["patient"],
        )
        chosen = self._random.random(len(signals)) < shares
        added = self._bank.draw(int(chosen.sum()), self._channels, self._random) / self._unit
        ratios = _sizes(added) / _sizes(signals[chosen])
        gentle = np.minimum(1, MOST_ARTEFACT / np.median(ratios, axis=1, keepdims=True))
        gains = np.where(seizure[chosen, None], gentle, 1)
        signals[chosen] += added * gains[..., None]
        swamped = np.zeros(signals.shape[:2], bool)
        swamped[chosen] = ratios * gains > HIDING_ARTEFACT
        return swamped

    def _silence(self, signals: Floats) -> Flags:
        """Returns the channels that go silent."""
        count, channels, rows = signals.shape
        silenced: Flags = self._random.random((count, channels)) < SILENCED_SHARE / channels
        starts = self._random.integers(-rows // 2, rows, (silenced.sum(), 1))
        signals[silenced] *= np.arange(rows) < starts
        return silenced

    def _draw(self, chosen: Flags) -> Draw:
        return Draw(self._random, int(chosen.sum()), self._windows.rows, self._windows.hop)

    def _some(self, count: int, share: float) -> Flags:
        return self._random.random(count) < share

    def _gains(self, shape: tuple[int, ...], deviation: float) -> Floats:
        return np.exp(self._random.normal(0, deviation, shape)).astype(np.float32)

    def _companded(self, signals: Floats) -> Floats:
        clipped = signals.clip(-self._limit, self._limit)
        return np.asarray(np.log(clipped + np.sqrt(clipped**2 + 1)))


def _sizes(signals: Floats) -> Floats:
    """Of each channel; never zero."""
    return np.asarray(np.abs(signals[..., ::5]).mean(axis=-1) + 1e-3)


@cache
def _resampler(length: int, rows: int) -> Floats:
    """The matrix that turns `length` samples into `rows`, with a Lanczos kernel."""
    distance = np.linspace(0, length - 1, rows) - np.arange(length)[:, None]
    distance *= min(1, rows / length)
    kernel = np.sinc(distance) * np.sinc(distance / 8) * (np.abs(distance) < 8)
    return np.asarray(kernel / kernel.sum(axis=0), np.float32)
