"""ictal crossval"""

import re
import warnings
from pathlib import Path
from typing import Annotated

import typer

from ictal import api
from ictal.cli import common
from ictal.cli.options import budget
from ictal.cli.options import training as shared
from ictal.cli.options.reading import with_reading
from ictal.cli.options.training import figure

app = typer.Typer()


@app.command()
@with_reading
def crossval(
    data: common.DataArgument,
    model: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME...", help="Models, or 'all'.", show_default="channelwise"),
    ] = None,
    channels: Annotated[
        list[str] | None, typer.Option(help="Channels, with commas; repeat to compare sets.")
    ] = None,
    protocol: Annotated[
        str, typer.Option(help="folds, leave-one-out, first-seizures or five-one-one.")
    ] = "folds",
    folds: Annotated[int, typer.Option(help="How many folds of people.")] = 6,
    max_folds: Annotated[int | None, typer.Option(help="Run only the first few folds.")] = None,
    background: Annotated[
        list[Path] | None,
        typer.Option(metavar="DATA", help="EEG to count false alarms on; repeat for more."),
    ] = None,
    false_alarms: Annotated[
        str, typer.Option(metavar="RATE", help="Also count the seizures found at this rate.")
    ] = "5/day",
    rate: shared.RateOption = None,
    epochs: shared.EpochsOption = None,
    seed: shared.SeedOption = 0,
    preset: shared.PresetOption = None,
    decoder: shared.DecoderOption = None,
    options: shared.OptionsOption = None,
    start: shared.StartOption = None,
    board: Annotated[str | None, typer.Option(help="Measure each model's cost here.")] = None,
    max_ram: budget.MaxRam = None,
    max_flash: budget.MaxFlash = None,
    max_operations: budget.MaxOperations = None,
    max_instructions: budget.MaxInstructions = None,
    max_latency: budget.MaxLatency = None,
    jobs: Annotated[
        int | None, typer.Option(help="Folds at once.", show_default="one a core")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run the folds on this Dask cluster.")
    ] = None,
    fresh: Annotated[bool, typer.Option("--fresh", help="Run finished folds again.")] = False,
    report: common.ReportOption = None,
    json: common.JsonOption = False,
    *,
    reading: "api.Reading",
) -> None:
    """Compare models and channel sets on people, or seizures, that they were not trained on."""
    # An option takes one value, so in `--model lr dbn` the second name arrives as DATA.
    more = [path for path in data if model and _is_a_name(path)]
    more = more[1:] if len(more) == len(data) else more
    models = [name for item in model or [] for name in common.comma_list(item) or []]
    data = [path for path in data if path not in more]
    if background and len(data) > 1:
        warnings.warn(
            f"only {', '.join(map(str, background))} is background, and "
            f"{', '.join(map(str, data))} are trained on and scored; "
            "--background takes one path, so repeat it for more",
            stacklevel=1,
        )
    with common.progress_bars() as progress:
        result = api.crossval(
            data,
            models=models + [str(path) for path in more],
            channel_sets=[common.comma_list(names) or [] for names in channels or []],
            protocol=protocol,
            folds=folds,
            max_folds=max_folds,
            background=background or None,
            false_alarms=false_alarms,
            rate=rate,
            epochs=epochs,
            seed=seed,
            preset=preset,
            options=shared.model_options(options, decoder),
            start=start,
            board=board,
            budget=api.Budget(
                ram=max_ram,
                flash=max_flash,
                operations=max_operations,
                instructions=max_instructions,
                latency=max_latency,
            ),
            jobs=jobs,
            scheduler=scheduler,
            fresh=fresh,
            report=report,
            reading=reading,
            progress=progress,
        )
    if json:
        common.print_json(result.to_json())
    else:
        _show(result)


def _is_a_name(path: Path) -> bool:
    """A bare word that is no data. A detector's folder is often called after its model."""
    is_data = path.exists() and not (path / "detector.json").exists()
    return bool(re.fullmatch(r"[\w-]+", str(path))) and not is_data


def _alarms(quality: "api.Quality") -> str:
    return f"{quality.szcore.false_alarms:g} in {quality.szcore.hours:.1f} h"


def _at_rate(candidate: "api.Candidate") -> tuple[str, str]:
    if not (fixed := candidate.at_rate):
        return "–", "–"
    return f"{fixed.seizures_found}/{fixed.seizures}", figure(fixed.alarm_share, ".1%")


def _rate_note(candidate: "api.Candidate") -> str:
    if not (fixed := candidate.at_rate):
        return "No EEG is free of seizures, to fix a rate of false alarms on; give --background"
    return (
        f"The fixed rate is at most {fixed.wanted_per_day:g} false alarms a day, on "
        f"{fixed.hours:.2f} h of background a fold; 'in alarm' is the share of the scored people's "
        "time without a seizure, at that threshold"
    )


def _show(comparison: "api.Comparison") -> None:
    say, first = common.console.print, comparison[0]
    sets = list(dict.fromkeys(candidate.channels for candidate in comparison))
    scores = common.table("model", "AUC-ROC", "float", "AUC-PR", "F1", "found", "false alarms")
    decoders = common.table("AUC-ROC (delay)", "no decoder", *sorted(first.decoders))
    sources = common.table("AUC-ROC", *first.sources)
    costs = common.table(f"on {first.board}", "instructions", "RAM", "flash", "fits")
    events = common.table("events (OVLP)", "F1", "found at a fixed rate", "in alarm")
    notes = []
    for one in comparison:
        name = one.model + (f" [{sets.index(one.channels) + 1}]" if len(sets) > 1 else "")
        scores.add_row(
            name + (" *" if one.best and len(comparison) > 1 else ""),
            *map(figure, (one.auc_roc, one.auc_roc_float, one.auc_pr, one.f1)),
            shared.found(one),
            _alarms(one),
        )
        events.add_row(name, figure(one.ovlp.f1), *_at_rate(one))
        decoders.add_row(
            name,
            figure(one.auc_roc_logit),
            *(
                f"{figure(quality.auc_roc)} ({one.decoder_delays[kind]:.1f} s)"
                for kind, quality in sorted(one.decoders.items())
            ),
        )
        apart = [one.sources.get(source) for source in first.sources]
        sources.add_row(name, *(figure(quality.auc_roc if quality else None) for quality in apart))
        sizes = one.instructions, one.ram_bytes, one.flash_bytes
        costs.add_row(name, *(figure(size, ",.0f") for size in sizes), "yes" if one.fits else "no")
        notes += [f"{name}: {one.problem}"] if one.problem else []
    for index, channels in enumerate(sets, 1):
        score = next(one.auc_roc_linelength for one in comparison if one.channels == channels)
        label = f"[{index}] {','.join(channels)}: untrained" if len(sets) > 1 else "Untrained"
        notes.append(f"{label} line length has an AUC-ROC of {figure(score)} on the same folds")
    always, by_time = first.baselines.always_alarm, figure(first.baselines.auc_roc_time)
    windows = map(figure, (always.auc_roc, None, always.auc_pr, always.f1))
    scores.add_row("always alarm", *windows, shared.found(always), _alarms(always), style="dim")
    scores.add_row("time in file", by_time, style="dim")
    events.add_row("always alarm", figure(always.ovlp.f1), style="dim")
    notes.append("The first table counts events by SzCORE's rules")
    notes += ["'always alarm' and 'time in file' never look at the EEG", _rate_note(first)]
    if len(comparison) > 1 and any(one.best for one in comparison):
        notes.append("* the best that fits" if first.board else "* the best")
    say(f"The mean of {len(first.folds)} folds, protocol {first.protocol}, in int8\n")
    for part in scores, events, decoders, len(first.sources) > 1 and sources, first.board and costs:
        if part:
            say(part)
            say()
    say("\n".join(notes), soft_wrap=True)
