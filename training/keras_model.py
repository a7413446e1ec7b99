"""Models that are Keras networks. Each step of fitting is a method that a model may replace."""

import tempfile
from abc import abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from ictal.base.errors import CheckError, InputError
from ictal.base.quiet import without_native_logs
from ictal.edge.detector import Description
from ictal.export.quantise import converter
from ictal.training.model import (
    FLOAT_FILE,
    KERAS_FILE,
    Fitted,
    Job,
    Model,
    as_logits,
    network_inputs,
)
from ictal.training.quality import auc_roc
from ictal.training.windows.store import Floats, Windows

KerasNetwork = Any  # keras.Model, which has no type information
Batch = tuple[Floats, Floats, Floats]
"""Inputs, labels and weights."""
Epoch = tuple[int, Iterator[Batch]]
"""The number of windows, and their batches."""


class KerasModel(Model):
    FINE_TUNES = True
    VALIDATION_WINDOWS: ClassVar[int] = 2000
    CALIBRATION_WINDOWS: ClassVar[int] = 300
    XLA: ClassVar[bool] = True
    """Quicker for convolutions, but slow to compile, and slow at dropout."""

    epochs: int = Field(10, ge=1)
    batch: int = Field(128, ge=1)
    learning_rate: float = Field(1e-3, gt=0)
    cosine: bool = True
    """Let the learning rate fall to nothing along a cosine."""
    balance: bool = True
    """Give the two classes equal weight."""
    shift_to_prior: bool = True
    """Without it the logit stays as it was trained, for the classes' shares of the weight."""
    keep_best: bool = True
    """Keep the epoch with the best validation AUC-ROC, rather than the last."""
    epoch_windows: int | None = Field(None, ge=1)
    """Draw at most so many windows for each epoch."""

    @abstractmethod
    def build(self, description: Description) -> KerasNetwork:
        """A network of stock layers that ends in one logit, or in two."""

    def optimiser(self, learning_rate: float) -> Any:
        import keras

        return keras.optimizers.Adam(learning_rate)

    def augment(self, inputs: Floats, random: np.random.Generator) -> Floats:
        """Vary a batch of training inputs."""
        return inputs

    def trainer(self, network: KerasNetwork, job: Job) -> KerasNetwork:
        """What `batches` are fed to: the network, or another graph over the same weights."""
        return network

    def batches(self, job: Job, windows: Windows, random: np.random.Generator) -> Iterator[Batch]:
        """One epoch, in batches of one shape. A label may be a row, for a trainer that is wide."""
        weights = self.weights(windows)
        for indices in windows.shuffled(self.batch, random):
            inputs = self.augment(network_inputs(job.description, windows.read(indices)), random)
            yield inputs, windows.labels[indices].astype(np.float32), weights[indices]

    def schedule(
        self, job: Job, trainer: KerasNetwork, random: np.random.Generator
    ) -> Iterator[Epoch]:
        """Each epoch is asked for when the one before has been learnt."""
        for _ in range(self.epochs):
            windows = self._draw(job.training, random)
            yield len(windows), self.batches(job, windows, random)

    def resume(self, job: Job) -> KerasNetwork:
        """The network of the detector that the job starts from."""
        return load_network(job)

    def weights(self, windows: Windows) -> Floats:
        return windows.balancing_weights() if self.balance else np.ones(len(windows), np.float32)

    def prepare(self) -> None:
        converter.require_tensorflow("training this model")
        converter.warm_up()

    def fit(self, job: Job) -> Fitted:
        self.prepare()
        with without_native_logs():
            import keras

            keras.backend.clear_session()
            keras.utils.set_random_seed(job.seed)
            network = self.resume(job) if job.start else self.build(job.description)
        history = self.train(network, job)
        if not all(np.isfinite(weights).all() for weights in network.get_weights()):
            raise CheckError("training diverged; try a lower --option learning_rate=")
        sample = job.training.at_most(self.CALIBRATION_WINDOWS).read()
        calibration = shaped(network_inputs(job.description, sample), network)
        job.progress("Quantising", 0, 1)
        with tempfile.TemporaryDirectory(prefix="ictal-") as folder:
            file = Path(folder) / KERAS_FILE
            network.save(file)
            converted = converter.quantise(file, calibration)
            files = {KERAS_FILE: file.read_bytes(), FLOAT_FILE: converted.float32}
        job.progress("Quantising", 1, 1)
        share = 0.5 if self.balance else float(job.training.labels.mean())
        if not self.shift_to_prior:
            share = self.prior
        return Fitted(converted.int8, files, seizure_share=share, history=history)

    def train(self, network: KerasNetwork, job: Job) -> dict[str, list[float]]:
        """Fit the network in place, and return its learning curves."""
        random = np.random.default_rng(job.seed)
        trainer = self.trainer(network, job)
        optimiser = self.optimiser(self.learning_rate)
        step, predict = _compile(trainer, network, optimiser, self.XLA)
        validation = job.validation.at_most(self.VALIDATION_WINDOWS)
        history: dict[str, list[float]] = {"loss": [], "validation_auc_roc": []}
        best = None
        for epoch, (count, batches) in enumerate(self.schedule(job, trainer, random)):
            losses: list[float] = []
            for inputs, labels, weights in batches:
                done = epoch + min(1.0, len(losses) * self.batch / count)
                job.progress("Training", done, self.epochs)
                if self.cosine:
                    fall = (1 + np.cos(np.pi * done / self.epochs)) / 2
                    optimiser.learning_rate = self.learning_rate * fall
                losses.append(float(step(shaped(inputs, trainer), labels, weights)))
            history["loss"].append(float(np.mean(losses)))
            if self.keep_best and len(validation):
                logits = []
                for indices in np.resize(np.arange(len(validation)), self._grid(validation)):
                    inputs = network_inputs(job.description, validation.read(indices))
                    logits.append(as_logits(predict(shaped(inputs, network))))
                scores = np.nan_to_num(np.concatenate(logits)[: len(validation)])
                history["validation_auc_roc"].append(auc_roc(validation.labels, scores))
                if history["validation_auc_roc"][-1] == max(history["validation_auc_roc"]):
                    best = network.get_weights()
        if best:
            network.set_weights(best)
        job.progress("Training", self.epochs, self.epochs)
        return history

    def _grid(self, windows: Windows) -> tuple[int, int]:
        return -(-len(windows) // self.batch), self.batch

    def _draw(self, windows: Windows, random: np.random.Generator) -> Windows:
        if self.epoch_windows is None:
            return windows
        drawn = windows[random.permutation(len(windows))].at_most(self.epoch_windows)
        return drawn[np.argsort(drawn.entries["offset"])]


def shaped(inputs: Floats, network: KerasNetwork) -> Floats:
    """A batch in the shape of the network's input, which may have one open axis."""
    return inputs.reshape(len(inputs), *(size or -1 for size in network.input_shape[1:]))


def load_network(job: Job) -> KerasNetwork:
    """The float network of the detector that the job starts from."""
    import keras

    if not job.start or KERAS_FILE not in job.start:
        raise InputError(f"the detector to start from has no {KERAS_FILE} with its float weights")
    with tempfile.TemporaryDirectory(prefix="ictal-") as folder:
        file = Path(folder) / KERAS_FILE
        file.write_bytes(job.start[KERAS_FILE])
        return keras.saving.load_model(file, compile=False)


def _compile(
    trainer: KerasNetwork, network: KerasNetwork, optimiser: Any, xla: bool
) -> tuple[Any, Any]:
    """A step of weighted cross-entropy, and a prediction."""
    import tensorflow as tf

    optimiser.build(trainer.trainable_variables)

    def step(inputs: Any, labels: Any, weights: Any) -> Any:
        with tf.GradientTape() as tape:
            outputs = trainer(inputs, training=True)
            logits = outputs[..., 1] - outputs[..., 0] if outputs.shape[-1] == 2 else outputs
            losses = tf.nn.sigmoid_cross_entropy_with_logits(
                labels, tf.reshape(logits, labels.shape)
            )
            loss = tf.reduce_mean(losses * weights) + sum(trainer.losses)
        optimiser.apply(tape.gradient(loss, trainer.trainable_variables))
        return loss

    def predict(inputs: Any) -> Any:
        return network(inputs, training=False)

    compiled = tf.function(jit_compile=xla, autograph=False)
    return compiled(step), compiled(predict)
