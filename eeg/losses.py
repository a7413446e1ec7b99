"""Samples that never arrived. They keep their place in time, as NaN."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from ictal.base.errors import DataError
from ictal.eeg.resampling import Values, has_nan

_LARGE_OFFSET = 500.0  # µV


def held(chunks: Callable[[], Iterable[Values]]) -> Iterator[Values]:
    """Chunks of [signals, samples], with each NaN replaced by the value before it.

    A signal that starts with NaN takes its first value, for which the chunks are read twice.
    """
    last = None
    for chunk in chunks():
        if has_nan(chunk):
            last = _first_values(chunks()) if last is None else last
            chunk = filled(chunk, last)
        last = chunk[:, -1].copy()
        yield chunk


def filled(chunk: Values, last: Values) -> Values:
    """[signals, samples] with each NaN replaced by the value before it; `last` comes before all."""
    values = np.hstack([last[:, None], chunk])
    places = np.where(np.isnan(values), 0, np.arange(values.shape[1]))
    return np.take_along_axis(values, np.maximum.accumulate(places, axis=1), 1)[:, 1:]


def checked(values: Values, columns: Sequence[int], start: int) -> Values:
    """Samples that were stored as floats: NaN is a loss, but nothing stands for infinity."""
    if (huge := np.argwhere(np.abs(values) >= 1e30)).size:
        channel, sample = columns[huge[0, 0]] + 1, start + huge[0, 1]
        raise DataError(f"channel {channel} is infinite at sample {sample}; make it NaN if lost")
    if has_nan(values):
        warnings.warn("samples that are NaN count as lost, and keep their place", stacklevel=1)
    return values


def zero_frames(values: Values, steps: Values) -> NDArray[np.intp]:
    """Where every signal is 0, or as near to it as its `steps` let it be."""
    near = 0.51 * steps
    frames = np.flatnonzero(np.abs(values[0]) <= near[0])
    found: NDArray[np.intp] = frames[(np.abs(values[:, frames]) <= near[:, None]).all(axis=0)]
    return found


def has_offset(excerpts: Values, step: float) -> bool:
    """Whether rows of µV mostly stay so far to one side of 0 that a 0 can only be a lost sample."""
    rows = [known for row in excerpts if len(known := row[np.abs(row) > 0.51 * step])]
    far = [row.min() > _LARGE_OFFSET or row.max() < -_LARGE_OFFSET for row in rows]
    return bool(far) and bool(np.mean(far) > 0.8)


def _first_values(chunks: Iterable[Values]) -> Values:
    found = np.array(np.nan)
    for chunk in chunks:
        first = chunk[np.arange(len(chunk)), np.isnan(chunk).argmin(axis=1)]
        found = np.where(np.isnan(found), first, found)
        if not has_nan(found):
            break
    return np.asarray(np.nan_to_num(found))
