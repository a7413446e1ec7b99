"""What EEG holds besides seizures, synthesised: bad electrodes, the body, rhythms and sleep.

Each kind is a function of a `Draw`, and gives raw microvolts in a bipolar channel as (clip,
version, time). The versions of a clip share its timing, as places on one head would.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

Waves = NDArray[np.floating]
VERSIONS = 3


@dataclass(frozen=True)
class Draw:
    """Random parts for a batch of clips. A parameter has one value for each clip."""

    random: np.random.Generator
    clips: int
    frames: int
    rate: float

    @property
    def time(self) -> Waves:
        return np.arange(self.frames) / self.rate

    @property
    def hertz(self) -> Waves:
        return np.fft.rfftfreq(self.frames, 1 / self.rate)

    def between(self, low: float, high: float) -> Waves:
        """Even in the logarithm."""
        return np.exp(self.random.uniform(np.log(low), np.log(high), (self.clips, 1, 1)))

    def sometimes(self, share: float) -> NDArray[np.bool_]:
        return self.random.random((self.clips, 1, 1)) < share

    def each_version(self) -> Waves:
        return self.random.standard_normal((self.clips, VERSIONS, 1))

    def noise(self, spectrum: Waves, versions: int = VERSIONS) -> Waves:
        """Gaussian noise with this amplitude spectrum, and an RMS of about 1."""
        shape = self.clips, versions, 2 * len(self.hertz)
        white = self.random.standard_normal(shape, np.float32).view(np.complex64)
        scale = self.frames / 2 / np.linalg.norm(spectrum, axis=-1, keepdims=True)
        return np.asarray(fft.irfft(white * (spectrum * scale).astype(np.float32), self.frames))

    def band(self, centre: Waves | float, width: Waves | float, versions: int = VERSIONS) -> Waves:
        return self.noise(np.exp(-(((self.hertz - centre) / width) ** 2) / 2), versions)

    def waxing(self, depth: float) -> Waves:
        """A gain that wanders about 1, over a second or two."""
        return np.exp(self.between(depth / 4, depth) * self.band(0, 0.4, 1))

    def phase(self, hertz: Waves, unsteady: Waves | float) -> Waves:
        """In cycles, of a rhythm whose frequency wanders by this share."""
        speed = hertz * np.exp(unsteady * self.band(0, 1, 1))
        return np.cumsum(speed, axis=-1) / self.rate + self.random.random((self.clips, 1, 1))

    def beats(self, hertz: Waves, unsteady: Waves | float) -> Waves:
        """A 1 at the start of each cycle."""
        cycles = np.floor(self.phase(hertz, unsteady))
        return np.minimum(1, np.diff(cycles, prepend=cycles[..., :1]))

    def moments(self, hertz: Waves) -> Waves:
        """A 1 at random times."""
        return 1.0 * (self.random.random((self.clips, 1, self.frames)) < hertz / self.rate)

    def unequal(self, moments: Waves, spread: float) -> Waves:
        sizes = self.random.standard_normal(moments.shape, np.float32)
        return np.asarray(moments * np.exp(self.between(spread / 10, spread) * sizes))

    def shaped(self, moments: Waves, shape: Waves) -> Waves:
        """The shape, which is given over `time`, from each of the moments on."""
        spectra = (fft.rfft(part.astype(np.float32), 2 * self.frames) for part in (moments, shape))
        return np.asarray(fft.irfft(next(spectra) * next(spectra))[..., : self.frames])

    def bump(self, centre: Waves | float, width: Waves | float) -> Waves:
        return np.asarray(np.exp(-np.minimum(((self.time - centre) / width) ** 2 / 2, 30)))


def pops(draw: Draw) -> Waves:
    """Steps that recover, at random or in a rhythm, as when a lead is tapped."""
    rhythmic = draw.beats(draw.between(0.5, 5), draw.between(0.005, 0.4))
    moments = np.where(draw.sometimes(0.5), rhythmic, draw.moments(draw.between(0.3, 4)))
    alternating = 1 - 2 * (np.cumsum(moments, axis=-1) % 2)
    signs = np.where(draw.sometimes(0.4), draw.random.choice([-1, 1], moments.shape), 1)
    signs = np.where(draw.sometimes(0.25), alternating, signs)
    shape = np.exp(-draw.time / draw.between(0.02, 4))
    return draw.between(40, 3000) * draw.shaped(draw.unequal(moments, 0.7) * signs, shape)


def glitches(draw: Draw) -> Waves:
    """A wrong sample, or a few."""
    rhythmic = draw.beats(draw.between(1, 10), draw.between(0.001, 0.1))
    moments = np.where(draw.sometimes(0.5), rhythmic, draw.moments(draw.between(1, 12)))
    shape = 1.0 * (np.arange(draw.frames) < draw.between(0.2, 10))
    waves = draw.between(150, 20_000) * draw.shaped(draw.unequal(moments, 0.7), shape)
    return np.minimum(waves, 7500)  # the largest step that reaches a device's filters


def sweat(draw: Draw) -> Waves:
    """Sweat, drift and swaying leads."""
    centre = draw.between(0.1, 1)
    return draw.between(60, 1500) * draw.band(centre, draw.between(0.05, 0.4))


def loose(draw: Draw) -> Waves:
    """The noise of a poor contact, steady or in bursts."""
    spectrum = np.hypot(draw.hertz, draw.between(0.3, 4)) ** -(draw.between(1, 3) - 1)
    return draw.between(25, 1500) * draw.noise(spectrum) * draw.waxing(1.2)


def mains(draw: Draw) -> Waves:
    """Mains with harmonics, or the steady tone that it folds to at some other rate."""
    hertz = np.where(draw.sometimes(0.5), 50, 60) * draw.between(0.985, 1.015)
    hum = sum(
        draw.between(0.01, 1) * np.sin(2 * np.pi * order * hertz * draw.time + draw.each_version())
        for order in range(1, 6)
    )
    folded = np.where(draw.sometimes(0.3), draw.between(3.5, 4.7), draw.between(2, 30))
    tone = np.sin(2 * np.pi * folded * draw.time + draw.each_version())
    return np.where(
        draw.sometimes(0.4), draw.between(200, 4000) * hum, draw.between(20, 500) * tone
    )


def jolts(draw: Draw) -> Waves:
    """A second or two of noise from every lead, as when a headset is knocked or put straight."""
    spectrum = np.hypot(draw.hertz, draw.between(1, 8)) ** -(draw.between(1, 3) - 1)
    bursts = draw.shaped(
        draw.moments(draw.between(0.2, 0.8)), draw.bump(1.5, draw.between(0.15, 1))
    )
    return draw.between(100, 2500) * draw.noise(spectrum) * np.minimum(bursts, 1)


def eyes(draw: Draw) -> Waves:
    """Blinks, alone or in runs, and glances."""
    runs = draw.beats(draw.between(0.7, 3.5), draw.between(0.1, 0.5))
    moments = np.where(draw.sometimes(0.6), runs, draw.moments(draw.between(0.3, 1.5)))
    rise = draw.time / draw.between(0.025, 0.07)
    blinks = draw.shaped(draw.unequal(moments, 0.4), (rise / 3) ** 3 * np.exp(3 - rise))
    glances = np.tanh(8 * draw.band(0, draw.between(0.3, 1.5), 1))
    return draw.between(50, 400) * (blinks + draw.between(0.01, 0.4) * glances)


def muscle(draw: Draw) -> Waves:
    return draw.between(10, 200) * _muscle(draw) * draw.waxing(1.2)


def chewing(draw: Draw) -> Waves:
    """Bursts of muscle, on the slow waves of the jaw and the tongue."""
    angle = 2 * np.pi * draw.phase(draw.between(0.8, 2.2), draw.between(0.02, 0.2))
    bursts = ((1 + np.sin(angle)) / 2) ** draw.between(1.5, 6)
    slow = np.sin(angle + draw.each_version()) + draw.each_version() * bursts
    waves: Waves = bursts * _muscle(draw) + draw.between(0.05, 0.8) * slow
    return draw.between(30, 400) * waves


def walking(draw: Draw) -> Waves:
    """A sway at each step, and the ringing of the leads as the heel strikes."""
    hertz = draw.between(1.3, 2.9)
    phase = draw.phase(hertz, draw.between(0.005, 0.06))
    fall, since = draw.between(0.2, 0.6), phase % 1 / hertz
    sway = sum(
        fall ** abs(order - 1) * np.sin(2 * np.pi * order * phase + 3 * draw.each_version())
        for order in (0.5, 1, 2, 3)
    )
    ringing = np.exp(-since / draw.between(0.03, 0.12)) * np.sin(since * draw.between(30, 100))
    waves: Waves = sway + draw.between(0.03, 1.5) * ringing
    return draw.between(20, 250) * waves * draw.waxing(0.3)


def heart(draw: Draw) -> Waves:
    width = draw.between(0.008, 0.02)
    shape = draw.bump(0.1, width) - draw.between(0.1, 1) * draw.bump(0.1 + 2 * width, width)
    shape = shape + draw.between(0.1, 0.4) * draw.bump(0.35, 0.05)
    return draw.between(25, 300) * draw.shaped(draw.beats(draw.between(0.8, 2.8), 0.03), shape)


def alpha(draw: Draw) -> Waves:
    """Alpha, or the arches of mu."""
    waves = draw.band(draw.between(8, 12.5), draw.between(0.15, 0.9))
    return draw.between(15, 130) * (waves + draw.between(0.01, 0.2) * waves**2)


def theta(draw: Draw) -> Waves:
    """Of drowsiness, and of the young."""
    return draw.between(8, 45) * draw.band(draw.between(4, 8), draw.between(0.6, 1.8))


def beta(draw: Draw) -> Waves:
    return draw.between(5, 30) * draw.band(draw.between(14, 26), draw.between(1, 4))


def light_sleep(draw: Draw) -> Waves:
    """Spindles, K-complexes and vertex waves."""
    width = draw.between(0.1, 0.22)
    complex_ = draw.bump(0.6, width) - 0.7 * draw.bump(0.6 + 2.5 * width, 1.8 * width)
    width = draw.between(0.03, 0.07)
    vertex = draw.bump(0.3, width) - 0.5 * draw.bump(0.3, 2 * width)
    waves = sum(
        draw.between(50, 300) * draw.shaped(draw.unequal(draw.moments(hertz), 0.4), shape)
        for hertz, shape in ((draw.between(0.1, 0.4), complex_), (draw.between(0.05, 1), vertex))
    )
    return waves + _spindles(draw, draw.between(15, 80)) + draw.between(10, 50) * _slow(draw)


def deep_sleep(draw: Draw) -> Waves:
    """Slow waves, which in children are several times an adult's."""
    waves = _slow(draw) + draw.between(0.2, 1.2) * draw.band(draw.between(0.7, 2), 0.5)
    waves = waves + draw.between(0.01, 0.2) * waves**2
    return draw.between(20, 130) * waves * draw.waxing(0.4) + _spindles(draw, draw.between(3, 40))


def _muscle(draw: Draw) -> Waves:
    return draw.noise(draw.hertz / (draw.hertz**2 + draw.between(20, 70) ** 2))


def _slow(draw: Draw) -> Waves:
    knee = draw.between(0.8, 3.5)
    return draw.noise(np.hypot(draw.hertz, knee) ** -draw.between(1.2, 2.2))


def _spindles(draw: Draw, size: Waves) -> Waves:
    envelope = draw.shaped(draw.moments(np.array(0.3)), draw.bump(1, draw.between(0.2, 0.5)))
    angle = 2 * np.pi * draw.phase(draw.between(11, 15.5), 0.02)
    return size * np.minimum(envelope, 1.2) * np.sin(angle + draw.each_version())


Kind = Callable[[Draw], Waves]
OF_ELECTRODES: tuple[Kind, ...] = (pops, glitches, sweat, loose, mains)
WIDESPREAD: tuple[Kind, ...] = (jolts, alpha, light_sleep, deep_sleep)
