"""The figures of docs/default.md, and the recipe that makes the weights of `default`.

    python benchmarks/default.py FOLDER [DATA ...] [--parts conditions faults ...]

DATA are labelled folders, such as the whole of CHB-MIT and Siena; without any, the clips and the
background under ICTAL_SHARED are used. Folds of people are trained into FOLDER, unless they are
there. Each fold's threshold is chosen from the scores of the other folds' people. The part
`weights` trains on everyone, into FOLDER/default.
"""

import argparse
import os
import tarfile
import warnings
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ictal import api
from ictal.base.progress import silent
from ictal.edge.detector import Detector
from ictal.eeg import artefacts
from ictal.eeg.datasets import open_data
from ictal.eeg.faults import FAULTS, with_fault
from ictal.eeg.recording import Recording, Stretch
from ictal.eeg.resampling import Values
from ictal.export.opening import open_detector
from ictal.training.baselines import baselines
from ictal.training.montage import for_recording, labelled
from ictal.training.operating import FalseAlarms, lowest_threshold
from ictal.training.quality import DecodedTrace, decode_all, grouped, mean_of_folds, measure
from ictal.training.splits import person_of, protocol_splits
from ictal.training.traces import trace

CLIPS = ("chbmit", "siena", "rest", "icu")
# The unit of the first is a guess, and the second is 10 s clips that were picked to be hard.
ONLY_TRAINED_ON = ("adhd", "icu")
OPTIONS = {"background": 10, "epochs": 16}
FOLDS = 6
AIM = 3.0  # false alarms a day where the threshold is chosen; other people will have more
OTHER_THRESHOLDS = (0.1, 0.2, 0.3, 0.4, 0.7)
TEMPORAL = ("F7-T7", "T7-P7", "F8-T8", "T8-P8")
MONTAGES = {"all channels": None, "four temporal": TEMPORAL}
RATES = (125, 128, 200, 250, 256, 500, 1000)
HARMLESS = (
    artefacts.light_sleep,
    artefacts.deep_sleep,
    artefacts.eyes,
    artefacts.chewing,
    artefacts.walking,
    artefacts.jolts,
    artefacts.alpha,
    artefacts.theta,
)
LEAD_WINDOWS = 30
FAULT_SECONDS = 60
Scored = list[list[DecodedTrace]]
"""Each fold's held-out recordings."""


@dataclass(frozen=True)
class Fold:
    folder: Path
    held_out: list[Recording]
    threshold: float = 0.5


@dataclass(frozen=True)
class Altered(Recording):
    change: Callable[[Values, float], Values] = field(kw_only=True)
    """Of a chunk and its rate."""

    def chunks(
        self, stretch: Stretch, channels: Sequence[str], rate: float, *more: Any, **named: Any
    ) -> Iterator[Values]:
        chunks = super().chunks(stretch, channels, rate, *more, **named)
        return (self.change(chunk, rate) for chunk in chunks)


def main() -> None:
    parts = ["weights", "faults", "harmless", "rates", "conditions", "baseline", "tuning"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("data", type=Path, nargs="*")
    parser.add_argument("--parts", nargs="*", choices=parts, default=parts)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    folder = arguments.folder
    recordings = labelled(open_data(arguments.data or shared_data(folder)))
    folds = train_folds(recordings, folder, "channelwise", OPTIONS | {"threshold": 0.5})
    folds, threshold = headline(folds)
    jobs = {
        "weights": partial(weights, recordings, folder, threshold),
        "faults": partial(faults, folds),
        "harmless": partial(harmless, folds),
        "rates": partial(rates, folds),
        "conditions": partial(other_conditions, folds),
        "baseline": partial(line_length, recordings, folder),
        "tuning": partial(fine_tuning, folds),
    }
    for part in arguments.parts:
        jobs[part]()


def headline(folds: Sequence[Fold]) -> tuple[list[Fold], float]:
    """Returns the folds with their thresholds, and the threshold from everyone."""
    scored = {name: score(folds, channels) for name, channels in MONTAGES.items()}
    folds = with_thresholds(folds, list(scored.values()))
    threshold = round(choose_threshold(list(scored.values())), 3)
    print(f"thresholds: {[round(fold.threshold, 3) for fold in folds]}; from everyone {threshold}")
    for name, traces in scored.items():
        show(name, folds, traces)
        show("  after quiet EEG", folds, [after_quiet(fold) for fold in traces], by_source=False)
        show("  every third person", folds, every_third_person(traces))
        for tried in OTHER_THRESHOLDS:
            same = [replace(fold, threshold=tried) for fold in folds]
            show(f"  at {tried}", same, traces, by_source=False)
    return folds, threshold


def weights(recordings: list[Recording], folder: Path, threshold: float) -> None:
    options = OPTIONS | {"threshold": threshold}
    api.train(recordings, folder / "default", options=options, force=True)


def shared_data(folder: Path) -> list[Path]:
    data, unpacked = Path(os.environ["ICTAL_SHARED"]) / "data", folder / "background"
    if not unpacked.exists():
        for archive in (data / "background").glob("*.tar*"):
            with tarfile.open(archive) as opened:
                opened.extractall(unpacked, filter="data")
    return [data / source for source in CLIPS] + sorted(unpacked.iterdir())


def train_folds(
    recordings: list[Recording],
    folder: Path,
    model: str,
    options: dict[str, float],
    channels: Sequence[str] | None = None,
) -> list[Fold]:
    folds = []
    for index, split in enumerate(protocol_splits(recordings, "folds", FOLDS)):
        held_out = [one for one in split.held_out if one.source not in ONLY_TRAINED_ON]
        folds.append(Fold(folder / f"{model}-{index}", held_out))
        if not folds[-1].folder.exists():
            api.train(
                split.training, folds[-1].folder, model=model, options=options, channels=channels
            )
    return folds


def run(detector: Detector, recordings: Sequence[Recording]) -> list[DecodedTrace]:
    return decode_all(trace(detector, recordings, silent, ""), detector.description)


def score(folds: Sequence[Fold], channels: Sequence[str] | None, rate: int | None = None) -> Scored:
    return [run(open_detector(fold.folder, channels, rate=rate), fold.held_out) for fold in folds]


def background(recordings: Sequence[DecodedTrace]) -> list[DecodedTrace]:
    """What false alarms are counted on: the sources with no seizure or, without any, everything."""
    with_seizures = {one.trace.source for one in recordings if one.trace.seizures}
    return [one for one in recordings if one.trace.source not in with_seizures] or list(recordings)


def choose_threshold(montages: Sequence[Scored]) -> float:
    """The lowest that meets the aim on every set of channels."""
    counters = [FalseAlarms(background(joined(scored))) for scored in montages]
    return max(lowest_threshold(counter, AIM) or 1 - 1e-9 for counter in counters)


def with_thresholds(folds: Sequence[Fold], montages: Sequence[Scored]) -> list[Fold]:
    return [
        replace(fold, threshold=choose_threshold([s[:index] + s[index + 1 :] for s in montages]))
        for index, fold in enumerate(folds)
    ]


def joined(scored: Scored) -> list[DecodedTrace]:
    return [one for fold in scored for one in fold]


def at_thresholds(folds: Sequence[Fold], scored: Scored) -> list[DecodedTrace]:
    pairs = zip(folds, scored, strict=True)
    return [one.at(fold.threshold) for fold, recordings in pairs for one in recordings]


def show(name: str, folds: Sequence[Fold], scored: Scored, by_source: bool = True) -> None:
    recordings = at_thresholds(folds, scored)
    everyone, quiet = measure(recordings), measure(background(recordings)).ovlp
    low, high = quiet.false_alarms_interval
    print(
        f"{name}: {everyone.ovlp.hits:g} of {everyone.ovlp.seizures} seizures, after "
        f"{everyone.delay_seconds:g} s; {quiet.false_alarms:g} false alarms in "
        f"{quiet.hours:.1f} h, {quiet.false_alarms_per_day:.1f} a day ({low:.1f} to {high:.1f})"
    )
    if not by_source:
        return
    for source, own in sorted(grouped(recordings, "source").items()):
        quality = measure(own)
        line = f"      {source}: {quality.ovlp.false_alarms:g} false, {quality.hours:.1f} h"
        if quality.seizure_windows:
            in_folds = (grouped(fold, "source").get(source) for fold in scored)
            parts = [part for part in in_folds if part]
            area = mean_of_folds([measure(part) for part in parts]).auc_roc_logit
            line += f"; {quality.ovlp.hits:g} of {quality.ovlp.seizures}; AUC-ROC before the "
            line += f"decoder {area:.3f} (folds pooled: {quality.auc_roc_logit:.3f}; "
            line += f"of the time since a clip began: {baselines(parts).auc_roc_time:.3f})"
        print(line, flush=True)


def after_quiet(recordings: Sequence[DecodedTrace]) -> list[DecodedTrace]:
    """Clips begin at an onset, where a decoder that has just started may have a head start."""
    level = np.median(np.concatenate([one.scores.logit for one in background(recordings)]))
    led = []
    for one in recordings:
        own, seconds = one.trace, LEAD_WINDOWS * one.description.hop / one.description.rate
        longer = replace(
            own,
            starts=(own.starts[0] - seconds, *own.starts[1:]),
            labels=np.concatenate([np.zeros(LEAD_WINDOWS, bool), own.labels]),
            logits=(np.concatenate([np.full(LEAD_WINDOWS, level), own.logits[0]]), *own.logits[1:]),
        )
        led += decode_all([longer], one.description)
    return led


def every_third_person(scored: Scored) -> Scored:
    """These were not scored in the short trials by which the recipe was designed."""
    sources = grouped(joined(scored), "source").values()
    aside = {name for source in sources for name in sorted(grouped(source, "person"))[2::3]}
    return [[r for r in fold if f"{r.trace.source}/{r.trace.person}" in aside] for fold in scored]


def other_conditions(folds: Sequence[Fold]) -> None:
    show("F7-T7, F8-T8", folds, score(folds, ("F7-T7", "F8-T8")))
    for gain in (0.5, 2):
        changed = altered(folds, lambda chunk, _, gain=gain: gain * chunk)
        show(f"four temporal, amplitude × {gain}", folds, score(changed, TEMPORAL))


def altered(folds: Sequence[Fold], change: Callable[[Values, float], Values]) -> list[Fold]:
    def alter(recording: Recording) -> Recording:
        own = {item.name: getattr(recording, item.name) for item in fields(Recording)}
        return Altered(**own, change=change)

    return [replace(fold, held_out=[*map(alter, fold.held_out)]) for fold in folds]


def rates(folds: Sequence[Fold]) -> None:
    """On the recordings with seizures and their sources' others, and each healthy first minute."""
    ill = {one.source for fold in folds for one in fold.held_out if one.seizures}
    fewer = []
    for fold in folds:
        others = [one for one in fold.held_out if one.source not in ill]
        patients = [one for one in fold.held_out if one.source in ill]
        fewer.append(replace(fold, held_out=patients + first_minutes(others)))
    for rate in RATES:
        show(f"four temporal at {rate} Hz", folds, score(fewer, TEMPORAL, rate))


def harmless(folds: Sequence[Fold]) -> None:
    """New draws of the synthetic kinds that training uses, on each healthy first minute."""
    healthy = [replace(fold, held_out=first_minutes(fold.held_out)) for fold in folds]
    random = np.random.default_rng(1)

    def add(kind: artefacts.Kind, chunk: Values, rate: float) -> Values:
        (versions,) = kind(artefacts.Draw(random, 1, len(chunk), rate))
        shares = random.uniform(0.3, 1, chunk.shape[1]) * random.choice([-1, 1], chunk.shape[1])
        return chunk + versions[random.integers(len(versions), size=len(shares))].T * shares

    print("synthetic: people with an alarm on all channels and on four")
    for kind in HARMLESS:
        changed = altered(healthy, partial(add, kind))
        scored = (at_thresholds(folds, score(changed, channels)) for channels in MONTAGES.values())
        print(f"  {kind.__name__}: {[*map(with_alarm, scored)]}", flush=True)


def with_alarm(recordings: Sequence[DecodedTrace]) -> int:
    return sum(bool(one.scores.events) for one in recordings)


def line_length(recordings: list[Recording], folder: Path) -> None:
    folds = train_folds(recordings, folder, "linelength", {}, TEMPORAL)
    scored = score(folds, TEMPORAL)
    show("line length, four temporal", with_thresholds(folds, [scored]), scored)


def faults(folds: Sequence[Fold]) -> None:
    """The start of each healthy person's first recording, and every seizure, under each fault."""
    healthy = [replace(fold, held_out=first_minutes(fold.held_out)) for fold in folds]
    ill = [replace(fold, held_out=[r for r in fold.held_out if r.seizures]) for fold in folds]
    people = sum(len(fold.held_out) for fold in healthy)
    print(f"fault: of {people} people, those with an alarm on all channels and on four; found")
    clean = (at_thresholds(folds, score(healthy, channels)) for channels in MONTAGES.values())
    print(f"  none: {[*map(with_alarm, clean)]}")
    for fault in FAULTS:
        alarmed = [with_alarm(under_fault(healthy, fault, own)) for own in MONTAGES.values()]
        found = [measure(under_fault(ill, fault, own)).ovlp.hits for own in MONTAGES.values()]
        print(f"  {fault}: {alarmed}; {found}", flush=True)


def first_minutes(recordings: Sequence[Recording]) -> list[Recording]:
    """Of everyone in `motor` and `rest`, or else of everyone with a seizure-free recording."""
    quiet = [one for one in recordings if not one.seizures]
    healthy = [one for one in quiet if one.source in ("motor", "rest")] or quiet
    firsts = {person_of(one): one for one in reversed(healthy)}
    return [one.cut(0, min(one.end, FAULT_SECONDS)) for one in firsts.values()]


def under_fault(
    folds: Sequence[Fold], fault: str, channels: Sequence[str] | None
) -> list[DecodedTrace]:
    scored = []
    for fold in folds:
        detector, faulty = open_detector(fold.folder, channels), []
        for one in fold.held_out:
            own = for_recording(detector.description, one).channels
            faulty.append(with_fault(one, fault, own, zlib.crc32(person_of(one).encode())))
        scored.append(run(detector, faulty))
    return at_thresholds(folds, scored)


def fine_tuning(folds: Sequence[Fold]) -> None:
    """Each CHB-MIT patient's later seizures, before and after training on their first few."""
    print(
        "before and after: AUC-ROC, found, seizures, false alarms; false alarms and hours of others"
    )
    rows = []
    for fold in folds:
        patients = [one for one in fold.held_out if "chb" in one.source.lower()]
        others = [one for one in fold.held_out if one.source in ("motor", "bissau", "rest")]
        before = figures(fold, fold.folder, others)
        for first, later, _ in protocol_splits(patients, "first-seizures", 0) if patients else ():
            tuned = fold.folder.with_name(f"tuned-{first[0].person}")
            if not tuned.exists():
                api.train(first, tuned, start=fold.folder)
            after = figures(fold, tuned, later)[:4] + figures(fold, tuned, others)[3:]
            rows.append([figures(fold, fold.folder, later)[:4] + before[3:], after])
            print(f"  {tuned.name}:", np.round(rows[-1], 3).tolist(), flush=True)
    if rows:
        print("mean AUC-ROC", np.mean(rows, axis=0)[:, 0], "sums", np.sum(rows, axis=0)[:, 1:])


def figures(fold: Fold, detector: Path, recordings: Sequence[Recording]) -> list[float]:
    if not recordings:
        return [0.0] * 5
    quality = measure(at_thresholds([fold], [run(open_detector(detector), recordings)]))
    events = quality.ovlp
    return [quality.auc_roc_logit, events.hits, events.seizures, events.false_alarms, events.hours]


if __name__ == "__main__":
    main()
