"""The detector that ships. It was trained on all the real EEG, so that only guards against harm."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import needs
import numpy as np
import pytest

from ictal import api
from ictal.edge.detector import DEFAULT_FOLDER, Detector
from ictal.eeg import artefacts
from ictal.eeg.channels import BIPOLAR
from ictal.eeg.faults import FAULTS, with_fault
from ictal.eeg.synthetic import synthetic

RELEASED = Path(__file__).parents[1] / "edge" / "format_1" / "default"
TEMPORAL = ("F7-T7", "T7-P7", "F8-T8", "T8-P8")


@pytest.mark.parametrize("channels", [BIPOLAR, TEMPORAL])
def test_finds_a_synthetic_seizure_on_the_channels_at_hand(channels):
    found = api.detect("default", synthetic(120, [(60, 30)], channels=channels, rate=250))
    assert found.channels == tuple(channels)
    assert [55 <= event.onset <= 80 for event in found.events] == [True]


def test_mains_of_either_kind_changes_little():
    recording = synthetic(30, [(10, 15)], channels=TEMPORAL)
    signal, reading = recording.read(), api.Reading(rate=256, names=TEMPORAL)
    clean = api.detect("default", signal, reading=reading).logit
    for hertz in (50, 60):
        hum = 200 * np.sin(2 * np.pi * hertz * np.arange(len(signal)) / 256)[:, None]
        noisy = api.detect("default", signal + hum, reading=reading).logit
        assert np.abs(noisy - clean)[1:].max() < 0.1 * np.ptp(clean)


def test_flat_channels_raise_no_alarm():
    reading = api.Reading(rate=256, names=TEMPORAL, unit="uV")
    with pytest.warns(UserWarning, match="flat"):
        assert not api.detect("default", np.zeros((60 * 256, 4)), reading=reading).events


def test_no_alarm_at_rest(shared):
    for file in sorted((shared / "data" / "rest").rglob("*_eeg.edf")):
        assert not api.detect("default", file).events, file.name


@pytest.mark.parametrize("fault", [name for name in FAULTS if name != "brushing"])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_no_fault_of_an_electrode_raises_an_alarm(fault):
    quiet = synthetic(40, [], channels=TEMPORAL)
    assert not api.detect("default", with_fault(quiet, fault, TEMPORAL)).events


@pytest.mark.parametrize("fault", ["pops", "loose", "lead-off-50"])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_one_bad_electrode_does_not_hide_a_seizure(fault):
    found = api.detect("default", with_fault(synthetic(70, [(30, 30)]), fault, BIPOLAR))
    assert [25 <= event.onset <= 50 for event in found.events] == [True]


@pytest.mark.parametrize(
    "kind",
    [
        artefacts.light_sleep,
        artefacts.deep_sleep,
        artefacts.eyes,
        artefacts.chewing,
        artefacts.jolts,
        artefacts.alpha,
    ],
)
def test_no_alarm_from_synthetic_sleep_or_the_body(kind):
    quiet = synthetic(40, [], channels=TEMPORAL).read()
    reading = api.Reading(rate=256, names=TEMPORAL, unit="uV")
    for clip in kind(artefacts.Draw(np.random.default_rng(0), 3, len(quiet), 256)):
        added = clip[np.arange(4) % len(clip)].T * [1, -0.7, 0.8, 0.5]
        assert not api.detect("default", quiet + added, reading=reading).events


def test_a_real_cytons_drift_alarms_only_the_first_release(shared):
    file = shared / "data" / "formats" / "openbci" / "gui-v6.txt"
    reading = api.Reading(names=("Fp1", "F7", "T7", "P7", "Fp2", "F8", "T8", "P8"))
    assert api.detect(RELEASED, file, reading=reading).events
    assert not api.detect("default", file, reading=reading).events


@pytest.mark.parametrize("rate", [125, 200, 1000])
def test_other_rates_find_the_same_seizure(rate):
    recording = synthetic(60, [(30, 25)], channels=TEMPORAL)
    (usual,), (other,) = (api.detect("default", recording, rate=r).events for r in (256, rate))
    assert other.onset == pytest.approx(usual.onset, abs=2)


def test_fits_its_budget():
    profile = api.profile("default", board="sim-m4")
    assert profile.instructions <= 600_000
    assert profile.ram_bytes <= 8192


@pytest.mark.slow
def test_other_channels_need_no_tensorflow():
    program = """
import sys
sys.modules["tensorflow"] = sys.modules["keras"] = None
from ictal import api
from ictal.eeg.synthetic import synthetic
print(api.detect("default", synthetic(20), channels=["F7-T7", "F8-T8"]).decisions)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout == "15\n", done.stderr


@pytest.mark.slow
def test_fine_tuning_learns_what_the_default_does_not_know(tmp_path):
    needs.module("tensorflow")

    def wearer(seed):
        """Their labels are the wrong way round."""
        recording = synthetic(80, [(40, 40)], seed=seed, channels=TEMPORAL)
        return replace(recording, seizures=(recording.seizures[0]._replace(onset=0),))

    api.train([wearer(0), wearer(1)], tmp_path / "mine", start="default", epochs=3)
    decoder = Detector.load(tmp_path / "mine").description.decoder
    assert decoder == Detector.load(DEFAULT_FOLDER).description.decoder
    with pytest.warns(UserWarning, match="trained or tuned on"):
        after = api.evaluate(tmp_path / "mine", wearer(2))
    assert after.channels == TEMPORAL
    assert api.evaluate("default", wearer(2)).auc_roc < 0.2 < 0.8 < after.auc_roc
    assert after.auc_roc == pytest.approx(after.auc_roc_float, abs=0.01)


@pytest.mark.slow
def test_fine_tuning_goes_half_way_back_to_the_default(tmp_path, keras):
    def weights(folder):
        network = keras.saving.load_model(folder / "model.keras", compile=False)
        return np.concatenate([array.ravel() for array in network.get_weights()])

    wearer = [synthetic(80, [(40, 30)], seed=seed, channels=TEMPORAL) for seed in (0, 1)]
    api.train(wearer, tmp_path / "half", start="default", epochs=1)
    api.train(wearer, tmp_path / "all", start="default", epochs=1, options={"tuning_kept": 0})
    start = weights(DEFAULT_FOLDER)
    half, whole = (weights(tmp_path / name) - start for name in ("half", "all"))
    assert np.abs(whole).max() > 0.01
    assert half == pytest.approx(whole / 2, abs=1e-4)
