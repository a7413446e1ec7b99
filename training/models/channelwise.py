"""One small network run over each channel and pooled across them, so it takes any channels."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from ictal.base.errors import InputError
from ictal.edge.detector import Decoder, Description, Filters, Hmm, Logit, Samples
from ictal.training.keras_model import Batch, Epoch, KerasModel, KerasNetwork, load_network, shaped
from ictal.training.model import Fitted, Job, Probe, as_logits, network_inputs
from ictal.training.models import _channelwise_network
from ictal.training.models._artefact_bank import ArtefactBank
from ictal.training.models._augment import Augmenter
from ictal.training.models._chances import chances, of_strangers
from ictal.training.models._muon import muon
from ictal.training.quality import auc_roc
from ictal.training.windows.store import Floats, Indices, Windows

HOP_ROWS = 64
WINDOW_HOPS = 6
EVIDENCE = 0.5  # windows overlap, so the HMM must not take each at its full weight
DECODER = Hmm(onset_probability=0.02, offset_probability=0.15, merge_gap=10)

TRAINING_PAIRS = 4  # of channels, drawn for each window
PAIR_WEIGHT = 0.7  # in the loss; it teaches the network to do with few channels
TARGETS = 0.01, 0.97  # short of 0 and 1, which keeps the logit small and so its int8 steps fine
LEAST_EPOCH_WINDOWS = 2000
WINDOWS_A_CLIP = 50  # windows trained on, for each clip of artefacts that is made
LEAST_CLIPS = 300
BATCHES_AT_ONCE = 8  # NumPy is slow on small arrays

MOST_UNLEARNT = 0.1  # of the AUC-ROC on a wearer's own windows, for keeping the earlier weights

SEARCH_EPOCHS = 3  # how often the background is searched for windows that look like seizures
SEARCH_STEP = 4  # one window is scored, and stands for so many
SEARCH_EMPHASIS = 2.0  # how much more of the background is drawn by its score than evenly


class Channelwise(KerasModel):
    ANY_CHANNELS = True

    epochs: int = Field(8, ge=1)
    epoch_windows: int | None = Field(16_000, ge=1)
    batch: int = Field(32, ge=1)
    learning_rate: float = Field(4e-3, gt=0)
    keep_best: bool = False
    refit: bool = True
    prior: float = Field(0.1, gt=0, lt=1)
    """The share of seizure windows for which the threshold is tuned. The logit is not shifted."""
    threshold: float | None = Field(None, gt=0, lt=1)
    """Take the decoder of `default` with this threshold, rather than tune one."""
    keep_decoder: bool = True
    """When starting from another detector. A wearer's few clips cannot show a false-alarm rate."""
    tuning_share: float = Field(0.2, gt=0)
    """The share of the learning rate that is used when starting from another detector."""
    tuning_kept: float = Field(0.5, ge=0, lt=1)
    """How far the weights then go back to the start's, which know other people's background."""

    def describe(self, draft: Description, probe: Probe) -> Description:
        if draft.hop < HOP_ROWS:
            raise InputError(f"channelwise needs a higher rate than {draft.rate} Hz; try --rate 64")
        # The high-pass flattens the EEG's spectrum, so that slow artefacts do not swamp rhythms.
        filters = Filters(highpass=2, decimate=min(16, draft.hop // HOP_ROWS))
        if draft.hop > HOP_ROWS:
            mains = tuple(hertz for hertz in (50, 60) if hertz < draft.rate / 2)
            filters = filters.replace(lowpass=30, lowpass_zeros=mains)
        front_end = Samples(limit=600, unit=25, compand=True)
        return draft.replace(window=WINDOW_HOPS * draft.hop, filters=filters, front_end=front_end)

    def given_decoder(self, earlier: Decoder | None) -> Decoder | None:
        if self.threshold is not None:
            decoder: Decoder = DECODER.replace(threshold=self.threshold)
        elif earlier and self.keep_decoder:
            decoder = earlier
        else:
            return None
        return decoder if decoder.kind == self.decoder else None

    def build(self, description: Description) -> KerasNetwork:
        return _channelwise_network.build(description)

    def resume(self, job: Job) -> KerasNetwork:
        return _channelwise_network.rebuild(load_network(job), job.description)

    def fit(self, job: Job) -> Fitted:
        """The logit stays a likelihood ratio, as a prior in it would add up in the HMM."""
        return replace(super().fit(job), head=Logit(gain=EVIDENCE), seizure_share=self.prior)

    def optimiser(self, learning_rate: float) -> Any:
        return muon(learning_rate, weight_decay=0.05)

    def trainer(self, network: KerasNetwork, job: Job) -> KerasNetwork:
        return _channelwise_network.trainer(network, _pairs(job))

    def train(self, network: KerasNetwork, job: Job) -> dict[str, list[float]]:
        if not job.start:
            return super().train(network, job)
        earlier, rate = network.get_weights(), self.learning_rate * self.tuning_share
        history = KerasModel.train(self.model_copy(update={"learning_rate": rate}), network, job)
        self._go_back(network, earlier, job)
        return history

    def _go_back(self, network: KerasNetwork, earlier: list[Floats], job: Job) -> None:
        """Towards the earlier weights, but less far if that would undo what was learnt."""
        pairs = list(zip(earlier, network.get_weights(), strict=True))
        windows = job.training.at_most(self.CALIBRATION_WINDOWS)
        inputs = shaped(network_inputs(job.description, windows.read()), network)

        def fit_at(share: float) -> float:
            network.set_weights([new + share * (old - new) for old, new in pairs])
            logits = as_logits(network(inputs).numpy())
            return auc_roc(windows.labels, np.nan_to_num(logits))

        least = fit_at(0) - MOST_UNLEARNT
        for share in (self.tuning_kept, self.tuning_kept / 2, 0):
            if fit_at(share) >= least:
                break

    def schedule(
        self, job: Job, trainer: KerasNetwork, random: np.random.Generator
    ) -> Iterator[Epoch]:
        windows, at_once = job.training, BATCHES_AT_ONCE * self.batch
        count = max(len(windows), LEAST_EPOCH_WINDOWS)
        count = min(count, self.epoch_windows or count)
        clips = max(LEAST_CLIPS, min(count * self.epochs // WINDOWS_A_CLIP, 20 * LEAST_CLIPS))
        bank = ArtefactBank(job.description, clips, random)
        augmenter = Augmenter(job.description, windows, 2 * _pairs(job), bank, random)
        emphasis = np.ones(len(windows))
        for epoch in range(self.epochs):
            if epoch and epoch % SEARCH_EPOCHS == 0:
                emphasis = (emphasis + _suspicion(windows, augmenter, trainer, count)) / 2
            shape = -(-count // at_once), at_once
            drawn = random.choice(len(windows), shape, p=chances(windows, emphasis))
            yield drawn.size, _batches(windows, augmenter, drawn)


def _batches(windows: Windows, augmenter: Augmenter, drawn: Indices) -> Iterator[Batch]:
    labels = windows.labels
    for indices in drawn:
        inputs, hidden = augmenter.varied(indices)
        # A pair in which the seizure cannot be seen would teach that artefacts are seizures.
        seen = ~hidden.reshape(len(indices), -1, 2).any(axis=-1)
        weights = np.column_stack([np.ones(len(indices)), PAIR_WEIGHT / seen.shape[1] * seen])
        targets = np.take(TARGETS, labels[indices, None]).repeat(weights.shape[1], axis=1)
        arrays = (array.astype(np.float32, copy=False) for array in (inputs, targets, weights))
        yield from zip(*(np.split(array, BATCHES_AT_ONCE) for array in arrays), strict=True)


def _suspicion(
    windows: Windows, augmenter: Augmenter, trainer: KerasNetwork, most: int
) -> NDArray[np.float64]:
    """A weight for each window, greater where the network takes a stranger's EEG for a seizure."""
    weights, strangers = np.ones(len(windows)), np.flatnonzero(of_strangers(windows))
    if len(strangers):
        step = max(SEARCH_STEP, len(strangers) // most)
        scored = np.array_split(strangers[::step], len(strangers) // step // 128 + 1)
        logits = [trainer.predict_on_batch(augmenter.plain(some)[..., None]) for some in scored]
        scores = 1 / (1 + np.exp(-np.concatenate(logits)[:, 0, 0].clip(-30, 30)))
        weights[strangers] += (
            SEARCH_EMPHASIS * (scores / scores.mean()).repeat(step)[: len(strangers)]
        )
    return weights


def _pairs(job: Job) -> int:
    return min(TRAINING_PAIRS, (len(job.description.channels) + 1) // 2)
