"""The network of `channelwise`, in two halves: one for each channel, and one across them."""

from typing import Any

import numpy as np

from ictal.edge.detector import Description
from ictal.training.keras_model import KerasNetwork

# Filters, kernel and stride. They fit a window exactly, so that none of its newest rows is dropped.
CONVOLUTIONS = ((16, 16, 4), (16, 3, 2), (12, 4, 2), (12, 4, 2))
FEATURES = 24  # of each channel, in each hop
FEATURE_ROWS = 3  # the hops that they are made from
UNITS = 16


def build(description: Description) -> KerasNetwork:
    each_channel = _each_channel(description)
    return _joined(each_channel, _across_channels(each_channel), description)


def rebuild(stored: KerasNetwork, description: Description) -> KerasNetwork:
    """A stored network, perhaps of an earlier design, for the description's channels."""
    halves = stored.get_layer("each_channel"), stored.get_layer("across_channels")
    return _joined(*halves, description)


def trainer(network: KerasNetwork, pairs: int) -> KerasNetwork:
    """From (channel, row), gives the logit of all the channels, then of each pair alone."""
    import keras
    from keras import ops

    each_channel, decide = network.get_layer("each_channel"), network.get_layer("across_channels")
    first = each_channel.layers[1].kernel
    if np.allclose(first.numpy().mean(axis=0), 0, atol=1e-5):
        first.constraint = _centred  # not given to the layer, whose file would then need ictal
    window = keras.Input((2 * pairs, network.input_shape[1], 1))
    features = _as_products(each_channel)(window)
    hops, width = features.shape[2:]
    by_pair = decide(ops.swapaxes(ops.reshape(features, (-1, 2, hops, width)), 1, 2))
    logits = [decide(ops.swapaxes(features, 1, 2)), ops.reshape(by_pair, (-1, pairs))]
    return keras.Model(window, ops.concatenate(logits, axis=1)[..., None])


def _each_channel(description: Description) -> KerasNetwork:
    import keras
    from keras import layers

    def convolution(filters: int, kernel: int, stride: int = 1) -> Any:
        return layers.Conv2D(
            filters, (kernel, 1), (stride, 1), activation="relu", kernel_initializer="he_normal"
        )

    signal = values = keras.Input((description.window_rows, None, 1))
    for sizes in CONVOLUTIONS:
        values = convolution(*sizes)(values)
    values = convolution(FEATURES, FEATURE_ROWS)(layers.AveragePooling2D((2, 1))(values))
    network = keras.Model(signal, values, name="each_channel")
    first = network.layers[1].kernel
    first.assign(_centred(first))
    return network


def _across_channels(each_channel: KerasNetwork) -> KerasNetwork:
    """No weight is negative, so a channel can add evidence but never take another's away.

    Otherwise the network learns that an artefact means "no seizure", and one bad electrode hides
    a seizure that the rest show.
    """
    import keras
    from keras import layers, ops

    def positive(largest: float) -> dict[str, Any]:
        initial = keras.initializers.RandomUniform(0, largest)
        return {"kernel_initializer": initial, "kernel_constraint": keras.constraints.NonNeg()}

    features = keras.Input(each_channel.output_shape[1:])
    pooled = layers.Concatenate()([pool(features, 2, True) for pool in (ops.mean, ops.max)])
    hops = layers.Conv2D(UNITS, 1, activation="relu", **positive(0.15))(pooled)
    decide = layers.Dense(1, bias_initializer=keras.initializers.Constant(-3), **positive(0.07))
    logit = decide(layers.GlobalAveragePooling2D()(hops))
    return keras.Model(features, logit, name="across_channels")


def _centred(kernel: Any) -> Any:
    """Blind to a constant, and so to the few µV that the filters leave of sweat and drift."""
    from keras import ops

    return kernel - ops.mean(kernel, axis=0)


def _joined(
    each_channel: KerasNetwork, across_channels: KerasNetwork, description: Description
) -> KerasNetwork:
    import keras

    window = keras.Input((description.window_rows, description.row_size, 1))
    return keras.Model(window, across_channels(each_channel(window)))


def _as_products(each_channel: KerasNetwork) -> Any:
    """The same layers as matrix products over (feature, row, signal): four times as quick."""
    import keras
    from keras import ops

    def taps(values: Any, count: int, stride: int) -> list[Any]:
        reach = values.shape[1] - count + 1
        return [values[:, tap : tap + reach : stride] for tap in range(count)]

    class Products(keras.Layer):  # type: ignore[misc]
        def __init__(self) -> None:
            super().__init__()
            self.network = each_channel

        def call(self, window: Any) -> Any:
            values = ops.transpose(ops.reshape(window, (-1, *window.shape[2:])))
            for layer in self.network.layers[1:]:
                if isinstance(layer, keras.layers.Conv2D):
                    stacked = ops.concatenate(taps(values, layer.kernel_size[0], layer.strides[0]))
                    matrix = ops.transpose(ops.reshape(layer.kernel, (-1, layer.filters)))
                    sums = ops.tensordot(matrix, stacked, 1) + layer.bias[:, None, None]
                    values = layer.activation(sums)
                else:
                    size = layer.pool_size[0]
                    values = sum(taps(values, size, layer.strides[0])) / size
            return ops.reshape(ops.transpose(values), (-1, window.shape[1], *values.shape[1::-1]))

    return Products()
