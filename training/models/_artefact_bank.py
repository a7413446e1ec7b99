"""Synthetic artefacts, rhythms and sleep, as the device's front end passes them on."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ictal.edge.detector import Description
from ictal.eeg import artefacts
from ictal.native import FrontEnd, to_counts
from ictal.training.windows.store import Floats

# How often each kind is drawn: those that look most like seizures, most.
SHARES: dict[artefacts.Kind, float] = {
    artefacts.pops: 3,
    artefacts.glitches: 3,
    artefacts.sweat: 1,
    artefacts.loose: 2.5,
    artefacts.mains: 2,
    artefacts.jolts: 2.5,
    artefacts.eyes: 2.5,
    artefacts.muscle: 1,
    artefacts.chewing: 1.5,
    artefacts.walking: 2.5,
    artefacts.heart: 0.7,
    artefacts.alpha: 3.5,
    artefacts.theta: 2,
    artefacts.beta: 0.5,
    artefacts.light_sleep: 2.5,
    artefacts.deep_sleep: 3.5,
}
SPARE_HOPS = 4  # by which a clip is longer than a window; the filters settle in the first
FLOOR = 3.0  # µV of white noise, so that the front end does not take a quiet clip for flat
LOCAL_SHARE = 0.6  # of the electrodes' faults reach only the channels of an electrode or two
LOCAL_CHANNELS = (1, 2, 2, 2, 3, 4, 4)
COMMON_SHARE = 0.6  # of the others reach every channel, as a fault of the reference or the link
MOST_FOCAL = 2.5  # a channel's share of an artefact is a random fraction to at most this power


class ArtefactBank:
    """About so many clips, made once, from which windows are cut and spread over channels."""

    def __init__(self, description: Description, clips: int, random: np.random.Generator) -> None:
        names = tuple(map(str, range(artefacts.VERSIONS)))
        front_end = FrontEnd(description.replace(channels=names), scaled=False)
        filtered, kinds, frames = [], [], description.window + SPARE_HOPS * description.hop
        for kind, share in SHARES.items():
            count = round(clips * share / sum(SHARES.values()))
            draw = artefacts.Draw(random, count, frames, description.rate)
            floor = FLOOR * random.standard_normal((draw.frames, len(names)))
            for clip in kind(draw):
                front_end.reset()
                filtered.append(front_end.push(to_counts(clip.T + floor))[description.hop_rows :].T)
            kinds += [kind] * count
        self._windows = sliding_window_view(np.array(filtered), description.window_rows, axis=-1)
        self._of_electrodes = np.array([kind in artefacts.OF_ELECTRODES for kind in kinds])
        self._widespread = np.array([kind in artefacts.WIDESPREAD for kind in kinds])

    def draw(self, count: int, channels: int, random: np.random.Generator) -> Floats:
        """Filtered µV, as (window, channel, row). Neighbouring channels share an electrode."""
        clips = random.integers(len(self._windows), size=count)
        versions = self._windows[clips, :, random.integers(self._windows.shape[2], size=count)]
        mixing = random.standard_normal((count, channels, artefacts.VERSIONS))
        mixing[..., 0] += 2
        mixing /= 0.8 * np.abs(mixing).sum(axis=-1, keepdims=True)

        focus = random.uniform(0.1, np.where(self._widespread[clips], 1, MOST_FOCAL))
        spread = random.random((count, channels)) ** focus[:, None]
        places = (np.arange(channels) + random.integers(channels, size=(count, 1))) % channels
        touched = places < random.choice(LOCAL_CHANNELS, (count, 1))
        local = self._of_electrodes[clips] & (random.random(count) < LOCAL_SHARE)
        common = self._of_electrodes[clips] & (random.random(count) < COMMON_SHARE)
        gains = np.select([local[:, None], common[:, None]], [touched, 1], spread)
        return np.asarray((mixing * gains[..., None]).astype(np.float32) @ versions)
