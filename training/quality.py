"""Window and event scores."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ictal.base.results import Result
from ictal.edge.detector import Description
from ictal.eeg.scoring import EventScores, Tally, score_events
from ictal.native.scores import WindowScores
from ictal.training.traces import Trace

EARLIEST_ALARM = 30.0  # seconds before an onset, as in SzCORE


class DecodedTrace(NamedTuple):
    """One recording's labels, and what a detector made of it."""

    trace: Trace
    scores: WindowScores
    description: Description

    @property
    def scored(self) -> NDArray[np.bool_]:
        """The windows that count. Without a signal, a seizure is missed but no quiet is earned."""
        trace, scores, _ = self
        return trace.warmed_up(scores.time) & (scores.usable | trace.labels)

    @property
    def usable_seconds(self) -> float:
        if self.description.judges_signal and not self.scores.usable.any():
            return 0.0
        return self.trace.seconds - self.seconds_without_signal

    @property
    def seconds_without_signal(self) -> float:
        return int((~self.scores.usable).sum()) * self.description.hop / self.description.rate

    def at(self, threshold: float, offline: bool = False) -> "DecodedTrace":
        """The same recording, decoded with another threshold."""
        decoder = self.description.decoder.replace(threshold=threshold)
        description = self.description.replace(decoder=decoder)
        return DecodedTrace(
            self.trace, self.trace.decoded(description, offline=offline), description
        )


def decode_all(
    traces: Sequence[Trace], description: Description, in_float: bool = False, offline: bool = False
) -> list[DecodedTrace]:
    return [
        DecodedTrace(
            trace, trace.decoded(description, in_float=in_float, offline=offline), description
        )
        for trace in traces
    ]


@dataclass(frozen=True)
class Quality(Result):
    """Scores from 0 to 1, after the decoder. One that the data does not define is NaN."""

    auc_roc: float
    auc_roc_logit: float
    """Before the decoder."""
    auc_pr: float
    sensitivity: float
    specificity: float
    precision: float
    f1: float
    """Of the seizure class."""
    f1_weighted: float
    """Over both classes, as Salafian et al. give it."""
    delay_seconds: float
    """The median time from a seizure's onset to the device's alarm."""
    windows: int
    seizure_windows: int
    hours: float
    usable: float
    """The share of decisions that had a signal; NaN if the detector does not judge it."""
    szcore: Tally
    """Like the two below, over the time that had a signal."""
    ovlp: Tally
    taes: Tally

    def to_json(self) -> dict[str, Any]:
        return super().to_json() | EventScores(self.szcore, self.ovlp, self.taes).to_json()

    @classmethod
    def extending(cls, quality: "Quality", **more: Any) -> Self:
        """A subclass with these scores."""
        return cls(**vars(quality), **more)


def measure(recordings: Sequence[DecodedTrace]) -> Quality:
    """The scores of all these recordings together."""
    from sklearn.metrics import average_precision_score

    every_label = np.concatenate([one.trace.labels for one in recordings])
    counted = np.concatenate([one.trace.warmed_up(one.scores.time) for one in recordings])
    scored = np.concatenate([one.scored for one in recordings])
    joined = WindowScores.join([one.scores for one in recordings])
    labels, probability = every_label[scored], joined.probability[scored]
    judged = recordings[0].description.judges_signal and len(every_label)
    (true_negative, false_positive), (false_negative, true_positive) = (
        np.bincount(2 * labels + joined.alarm[scored], minlength=4).reshape(2, 2).tolist()
    )
    seizure, background = true_positive + false_negative, true_negative + false_positive
    errors = false_positive + false_negative
    f1 = _ratio(2 * true_positive, 2 * true_positive + errors)
    background_f1 = _ratio(2 * true_negative, 2 * true_negative + errors)
    events, delays = EventScores(), []
    for recording in recordings:
        trace, scores, _ = recording
        events += score_events(trace.seizures, scores.events, recording.usable_seconds, trace.end)
        delays += alarm_delays(recording)
    both = seizure and background
    return Quality(
        auc_roc=auc_roc(labels, probability),
        auc_roc_logit=auc_roc(labels, joined.logit[scored]),
        auc_pr=float(average_precision_score(labels, probability)) if both else math.nan,
        sensitivity=_ratio(true_positive, seizure),
        specificity=_ratio(true_negative, background),
        precision=_ratio(true_positive, true_positive + false_positive),
        f1=f1 if seizure else math.nan,
        f1_weighted=(seizure * f1 + background * background_f1) / len(labels) if both else math.nan,
        delay_seconds=float(np.median(delays)) if delays else math.nan,
        windows=int(counted.sum()),
        seizure_windows=seizure,
        hours=sum(one.trace.seconds for one in recordings) / 3600,
        usable=float(joined.usable.mean()) if judged else math.nan,
        szcore=events.szcore,
        ovlp=events.ovlp,
        taes=events.taes,
    )


def mean_of_folds(folds: Sequence[Quality]) -> Quality:
    """The mean of each score over the folds that define it. Counts and events are added up."""
    merged: dict[str, Any] = {}
    for field in fields(Quality):
        first, *others = values = [getattr(fold, field.name) for fold in folds]
        if field.type is float and field.name != "hours":
            merged[field.name] = mean_defined(values)
        else:
            merged[field.name] = sum(others, first)
    return Quality(**merged)


def mean_defined(values: Sequence[float]) -> float:
    defined = [value for value in values if not math.isnan(value)]
    return float(np.mean(defined)) if defined else math.nan


def grouped(recordings: Sequence[DecodedTrace], by: str) -> dict[str, list[DecodedTrace]]:
    """The recordings of each "source", or of each "person", who is named source/person."""
    groups: dict[str, list[DecodedTrace]] = {}
    for recording in recordings:
        source, person = recording.trace.source, recording.trace.person
        groups.setdefault(source if by == "source" else f"{source}/{person}", []).append(recording)
    return groups


def alarm_delays(recording: DecodedTrace) -> list[float]:
    """For each seizure that was found, the seconds from its onset until the alarm was on."""
    delays = []
    for seizure in recording.trace.seizures:
        for alarm in recording.scores.events:
            if alarm.onset < seizure.end and alarm.onset + alarm.duration > seizure.onset:
                delays.append(max(-EARLIEST_ALARM, alarm.raised - seizure.onset))
                break
    return delays


def auc_roc(labels: NDArray[np.bool_], scores: NDArray[np.floating]) -> float:
    from sklearn.metrics import roc_auc_score

    return float(roc_auc_score(labels, scores)) if 0 < labels.sum() < len(labels) else math.nan


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else math.nan
