"""ResNet-18 on grey images of the EEG, from ImageNet weights, after Khalkhali et al. (2021)."""

from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from ictal.base.errors import InputError
from ictal.edge.detector import Description, Image
from ictal.native.window_front_ends import image_seconds
from ictal.training.keras_model import KerasModel, KerasNetwork
from ictal.training.model import Fitted, Job, Probe
from ictal.training.windows.store import Floats

_LOWPASS = 20.0  # Hz, ahead of the image's 50 samples a second
_IMAGENET_MEAN = np.array([0.485, 0.456, 0.406])
_IMAGENET_DEVIATION = np.array([0.229, 0.224, 0.225])


class Resnet18(KerasModel):
    PRESETS: ClassVar = {
        "paper": {
            "epochs": 25,
            "epoch_windows": None,
            "learning_rate": 1e-3,
            "background": 1e6,
            "background_kept": 0.2,
            "smallest_crop": 0.08,
            "decoder": "durations",
            "max_delay": None,
        }
    }
    VALIDATION_WINDOWS = 128
    CALIBRATION_WINDOWS = 32
    XLA = False

    batch: int = Field(8, ge=1)
    learning_rate: float = Field(1e-2, gt=0)
    epoch_windows: int | None = Field(256, ge=1)
    pretrained: str = "timm/resnet18.a1_in1k"
    """A model on huggingface.co, or a .safetensors file, with torchvision's names for weights."""
    size: int = Field(256, ge=32, le=512)
    """The image's side, and the samples at 50 Hz that it shows."""
    background_kept: float = Field(1.0, gt=0, le=1)
    smallest_crop: float = Field(0.5, gt=0, le=1)
    """The least share of the image's area that a random crop keeps."""

    def prepare(self) -> None:
        super().prepare()
        _weights_file(self.pretrained)

    def describe(self, draft: Description, probe: Probe) -> Description:
        image = Image(size=self.size)
        return draft.replace(
            window=round(image_seconds(image) * draft.rate),
            filters=self.filters(_LOWPASS, draft.rate),
            front_end=image,
        )

    def fit(self, job: Job) -> Fitted:
        background = np.flatnonzero(~job.training.labels)
        dropped = int(len(background) * (1 - self.background_kept))
        kept = np.ones(len(job.training), bool)
        kept[np.random.default_rng(job.seed).choice(background, dropped, replace=False)] = False
        return super().fit(replace(job, training=job.training[kept]))

    def build(self, description: Description) -> KerasNetwork:
        import keras
        from safetensors import SafetensorError
        from safetensors.numpy import load_file

        assert isinstance(description.front_end, Image)
        image = keras.Input((description.front_end.size, description.front_end.size, 1))
        try:
            features = _features(image, _for_grey(load_file(_weights_file(self.pretrained))))
        except (KeyError, SafetensorError, ValueError) as error:
            raise InputError(
                f"{self.pretrained} does not hold the weights of a ResNet-18 ({error})"
            ) from error
        return keras.Model(image, keras.layers.Dense(1, kernel_initializer="zeros")(features))

    def optimiser(self, learning_rate: float) -> Any:
        import keras

        return keras.optimizers.SGD(learning_rate, momentum=0.9)

    def augment(self, inputs: Floats, random: np.random.Generator) -> Floats:
        """A random crop at full size, and at random a reversal of time: the horizontal flip."""
        from scipy import ndimage

        varied = np.empty_like(inputs)
        for source, target in zip(inputs[..., 0], varied[..., 0], strict=True):
            area, aspect = random.uniform(self.smallest_crop, 1), (4 / 3) ** random.uniform(-1, 1)
            sides = np.minimum(np.sqrt([area * aspect, area / aspect]), 1)
            corner = random.uniform(0, (1 - sides) * (len(source) - 1))
            crop = ndimage.affine_transform(source, np.diag(sides), corner, order=1, mode="nearest")
            target[:] = crop[:: random.choice([-1, 1])]
        return varied


@cache
def _weights_file(name: str) -> Path:
    if Path(name).is_file():
        return Path(name)
    from huggingface_hub import hf_hub_download

    try:
        return Path(hf_hub_download(name, "model.safetensors"))
    except Exception as error:  # its errors are those of whichever HTTP library it uses
        raise InputError(
            f"cannot get the weights {name} from huggingface.co ({type(error).__name__}); "
            "check the name and the network, or give a file with --option pretrained=FILE"
        ) from error


def _for_grey(weights: dict[str, Any]) -> dict[str, Any]:
    """Fold into the first layer what turns grey in [-1, 1] into ImageNet's normalised colours."""
    kernel = weights["conv1.weight"] / _IMAGENET_DEVIATION[:, None, None]
    middle_grey = np.einsum("fchw,c->f", kernel, 0.5 - _IMAGENET_MEAN)
    return weights | {
        "conv1.weight": kernel.sum(axis=1, keepdims=True) / 2,
        "bn1.running_mean": weights["bn1.running_mean"] - middle_grey,
    }


def _features(image: Any, weights: dict[str, Any]) -> Any:
    from keras import layers

    def normalised(values: Any, convolution: str, norm: str, stride: int = 1) -> Any:
        # Width comes before height, since the image lies on its side, with time first.
        kernel = weights[f"{convolution}.weight"].transpose(3, 2, 1, 0)
        side, padding = len(kernel), "same"
        if stride > 1:  # "same" would pad only the far side, where PyTorch pads both
            values, padding = layers.ZeroPadding2D(side // 2)(values), "valid"
        first = layers.Conv2D(kernel.shape[-1], side, stride, padding, use_bias=False)
        second = layers.BatchNormalization(momentum=0.9, epsilon=1e-5)
        values = second(first(values))
        first.set_weights([kernel])
        parts = ("weight", "bias", "running_mean", "running_var")
        second.set_weights([weights[f"{norm}.{part}"] for part in parts])
        return values

    values = layers.ReLU()(normalised(image, "conv1", "bn1", 2))
    values = layers.MaxPooling2D(3, 2)(layers.ZeroPadding2D(1)(values))
    for stage in range(1, 5):
        for block in range(2):
            name, stride = f"layer{stage}.{block}", 2 if stage > 1 and block == 0 else 1
            branch = layers.ReLU()(normalised(values, f"{name}.conv1", f"{name}.bn1", stride))
            branch = normalised(branch, f"{name}.conv2", f"{name}.bn2")
            if stride > 1:
                values = normalised(values, f"{name}.downsample.0", f"{name}.downsample.1", stride)
            values = layers.ReLU()(values + branch)
    return layers.GlobalAveragePooling2D()(values)
