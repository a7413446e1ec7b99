"""Cross-validate models on the CHB-MIT clips, and rewrite the tables of docs/results.md.

    python benchmarks/models.py [MODEL...]

The tables then hold the models that are named, or all. Finished folds are kept in the cache, so
the run can be stopped and taken up again, or repeated with one more model.
"""

import os
import re
import sys
import tarfile
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

from ictal import api
from ictal.training.model import model_names

Cells = dict[str, str]
PAGE = Path(__file__).parents[1] / "docs" / "results.md"
DECODERS = ("hmm", "smoothing", "durations")
SLOW = "resnet18"  # it would take many hours over the background
LONGEST_WINDOW = "cnn-lstm"


def main() -> None:
    data = Path(os.environ["ICTAL_SHARED"]) / "data"
    with tempfile.TemporaryDirectory(prefix="ictal-") as background:
        with tarfile.open(next((data / "background").glob("motor.tar*"))) as archive:
            archive.extractall(background, filter="data")
        rows = compare(data / "chbmit", Path(background), sys.argv[1:] or model_names())
    page = PAGE.read_text(encoding="utf-8")
    for title, text in tables(rows).items():
        print(f"{title}\n\n{text}\n")
        page = re.sub(rf"(### {title}\n(?:(?!\|).*\n)*)(?:\|.*\n)+", rf"\g<1>{text}\n", page)
    PAGE.write_text(page, encoding="utf-8")


def compare(clips: Path, background: Path, models: Sequence[str]) -> list[api.Candidate]:
    """One run scores all its models on the same windows, which the longest window decides."""
    quick = [model for model in models if model != SLOW]
    rows = list(api.crossval(clips, models=quick, background=[background], board="sim-m4", jobs=1))
    if SLOW in models:
        rows += api.crossval(clips, models=[SLOW, LONGEST_WINDOW], jobs=1)[:1]
    return rows


def tables(rows: Sequence[api.Candidate]) -> dict[str, str]:
    def of_models(columns: Callable[[api.Candidate], Cells]) -> dict[str, Cells]:
        return {f"`{row.model}`": columns(row) for row in rows}

    always, time = rows[0].baselines.always_alarm, rows[0].baselines.auc_roc_time
    trivial = {
        "always alarm": windows(always),
        "time since the clip began": {"AUC-ROC": f"{time:.3f}"},
    }
    return {
        "Windows": table(of_models(lambda row: windows(row) | variants(row)) | trivial),
        "Seizures": table(
            of_models(lambda row: events(row) | at_rate(row)) | {"always alarm": events(always)}
        ),
        "Decoders": table(of_models(decoders)),
        "Costs": table(of_models(costs)),
    }


def table(rows: dict[str, Cells]) -> str:
    names = list(next(iter(rows.values())))
    lines = [["model", *names], ["---", *["--:"] * len(names)]]
    lines += [[row, *(cells.get(name, "–") for name in names)] for row, cells in rows.items()]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def windows(scores: api.Quality) -> Cells:
    return {
        "AUC-ROC": f"{scores.auc_roc:.3f}",
        "AUC-PR": f"{scores.auc_pr:.3f}",
        "F1, seizure": f"{scores.f1:.2f}",
        "F1, weighted": f"{scores.f1_weighted:.2f}",
    }


def variants(row: api.Candidate) -> Cells:
    return {
        "AUC-ROC in float": f"{row.auc_roc_float:.3f}",
        "AUC-ROC with no decoder": f"{row.auc_roc_logit:.3f}",
    }


def events(scores: api.Quality) -> Cells:
    return {
        f"found, of {scores.ovlp.seizures}": f"{scores.ovlp.hits:g}",
        f"false alarms in {scores.hours:.1f} h": f"{scores.ovlp.false_alarms:g}",
        "F1": f"{scores.ovlp.f1:.2f}",
    }


def at_rate(row: api.Candidate) -> Cells:
    if row.at_rate is None or row.model == SLOW:
        return {}
    return {
        f"found at {row.at_rate.wanted_per_day:g} a day": f"{row.at_rate.seizures_found}",
        "then in alarm": f"{row.at_rate.alarm_share:.0%}",
    }


def decoders(row: api.Candidate) -> Cells:
    cells = {}
    for kind in DECODERS:
        cells[f"`{kind}` AUC-ROC"] = f"{row.decoders[kind].auc_roc:.3f}"
        cells[f"`{kind}` F1"] = f"{row.decoders[kind].ovlp.f1:.2f}"
        cells[f"`{kind}` delay, s"] = f"{row.decoder_delays[kind]:.1f}"
    return cells


def costs(row: api.Candidate) -> Cells:
    sizes = {"instructions": row.instructions, "RAM": row.ram_bytes, "flash": row.flash_bytes}
    return {name: f"{size:,.0f}" for name, size in sizes.items() if size is not None}


if __name__ == "__main__":
    main()
