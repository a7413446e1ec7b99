import numpy as np
import pytest

from ictal.edge.detector import DEFAULT_FOLDER, Detector
from ictal.training.models import _channelwise_network as channelwise

pytestmark = pytest.mark.slow
DESCRIPTION = Detector.load(DEFAULT_FOLDER).description.replace(channels=tuple("ABCD"))
WINDOWS = np.random.default_rng(0).normal(0, 1, (5, DESCRIPTION.window_rows, 4, 1)).astype("f4")


def of_the_first_release(keras):
    layers = keras.layers
    signal = keras.Input((DESCRIPTION.window_rows, None, 1))
    values = layers.Conv2D(16, (16, 1), (4, 1), activation="relu")(signal)
    values = layers.AveragePooling2D((5, 1), (4, 1))(values)
    values = layers.AveragePooling2D((values.shape[1], 1))(values)
    values = layers.Conv2D(24, 1, activation="relu")(values)
    each = keras.Model(signal, values, name="each_channel")
    features = keras.Input((1, None, 24))
    pools = layers.GlobalAveragePooling2D(), layers.GlobalMaxPooling2D()
    logit = layers.Dense(1)(layers.Concatenate()([pool(features) for pool in pools]))
    return keras.Model(signal, keras.Model(features, logit, name="across_channels")(each(signal)))


@pytest.mark.parametrize("is_old", [False, True])
def test_what_is_trained_is_what_is_stored(keras, is_old):
    stored = of_the_first_release(keras) if is_old else channelwise.build(DESCRIPTION)
    network = channelwise.rebuild(stored, DESCRIPTION)
    logits = channelwise.trainer(network, pairs=2)(WINDOWS.swapaxes(1, 2)).numpy()
    for column, channels in enumerate([[0, 1, 2, 3], [0, 1, 0, 1], [2, 3, 2, 3]]):
        assert logits[:, column] == pytest.approx(network(WINDOWS[:, :, channels]), abs=1e-4)


def test_the_default_ignores_a_constant_and_no_channel_has_a_veto(keras):
    network = keras.saving.load_model(DEFAULT_FOLDER / "model.keras", compile=False)
    each, across = network.get_layer("each_channel"), network.get_layer("across_channels")
    features = each(WINDOWS).numpy()
    assert each(WINDOWS + 2).numpy() == pytest.approx(features, abs=1e-3)
    for feature in range(features.shape[-1]):
        louder = features.copy()
        louder[:, :, 0, feature] += 10
        assert (across(louder).numpy() >= across(features).numpy() - 1e-5).all()
