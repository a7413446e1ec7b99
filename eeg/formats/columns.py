"""What the columns of a text file mean: OpenBCI's, BrainFlow's, Muse's or anyone's."""

import re
import warnings
from dataclasses import dataclass, replace

import numpy as np

from ictal.base.errors import DataError
from ictal.eeg import text, units
from ictal.eeg.channels import canonical, is_eeg
from ictal.eeg.formats.layout import Layout

_MUSE = ("TP9", "AF7", "AF8", "TP10")
CYTON_RAILS = (-187_500.0, 187_500.0)  # µV at the usual gain of 24
_OPENBCI_RATES = {4: (200, 1600), 8: (250, 500, 1000), 16: (125, 250, 500, 1000)}
# From BrainFlow's board descriptions. By the number of columns: the board, its EEG channels, which
# follow a counter, and its rates. The last two columns are a timestamp and a marker.
_BRAINFLOW: dict[int, tuple[str, int | tuple[str, ...], tuple[int, ...]]] = {
    7: ("Muse 2016", _MUSE, (256,)),
    8: ("Muse", _MUSE, (256,)),
    11: ("PiEEG", 8, (250, 256)),
    12: ("Crown", 8, (256, 250)),
    13: ("Knight", 8, (125, 500)),
    15: ("Ganglion", 4, (200,)),
    19: ("Unicorn", ("Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8"), (250,)),
    24: ("Cyton", 8, (250, 1000)),
    25: ("Ganglion over Wi-Fi", 4, (1600,)),
    32: ("Cyton + Daisy", 16, (125, 250, 1000)),
    35: ("FreeEEG32", 32, (512,)),
}
_SHARED_LAYOUTS = (7, 8, 11, 12)  # other boards put other channels in as many columns
# Not a heart rate, a baud rate or a filter's frequency.
_RATE = re.compile(
    r"(?:\b(?:sampl\w*[ _]*(?:rate|freq\w*)|abtast\w+|fs|sfreq|srate)|^\W*(?:rate|frequency))"
    r"\W*(?:hz\W*)?(?P<value>\d,000\b|\d{1,6}(?:[.,]\d+)?)(?P<kilo> ?khz)?",
    re.I | re.M,
)
_UNIT = re.compile(r"\bunits?\W+([^\s,;\"]+)", re.I)
_TIME = re.compile(
    r"(?:(?:unix|lsl|elapsed|epoch|date|rel|relative|sample|eeg) ?)?"
    r"(?:time ?(?:stamps?)?|times|t|ts|elapsed|zeit|temps|tiempo|tempo)"
    r"(?: (?:in )?(\S+|h+ mm ss.*|\d+ ?hz))?|(seconds|secs?|s|ms|millis|milliseconds)"
)
_LABEL = re.compile(r"labels?|(is )?seizures?|ictal|class|target")
_COUNTER = re.compile(
    r"(sample|packet|package|frame) ?(index|idx|id|no|nr|num|number|count|counter)|packets?"
    r"|samples?|(eeg )?counter|seq(uence)?( number)?|index"
)
_OTHER = re.compile(
    r"|unnamed \d+|(sample |row |packet )?(index|idx|id|n|no|nr|number|count|counter)|samples?|row"
    r"|epoch|markers?( \w+)?|events?|annotations?|trigger|stim|notes?|comments?|time ?stamp.*"
)


@dataclass(frozen=True)
class Columns:
    format: str
    names: dict[int, str]
    """The channels' headings, by column."""
    unit: str = "uV"
    rate: float | None = None
    time: int | None = None
    time_unit: float | None = None
    label: int | None = None
    rails: tuple[float, float] | None = None
    rates: tuple[int, ...] = ()
    """Those that the board can have, for when the file states none."""
    counter: int | None = None
    time_of_day: int | None = None
    """A column of local times, which may stand beside one of Unix times."""


def describe(layout: Layout) -> Columns:
    known = _enobio(layout) or _openbci(layout) or _muse(layout) or _brainflow(layout)
    columns = known or _plain(layout)
    clocks = (index for index in range(layout.width) if _is_clock(layout, index))
    return columns if columns.time is None else replace(columns, time_of_day=next(clocks, None))


def _enobio(layout: Layout) -> Columns | None:
    """Channels in nV, perhaps an accelerometer, a marker and the time. Its .info names them."""
    if layout.path.suffix.lower() != ".easy":
        return None
    count = next((n for n in (32, 20, 8) if layout.width - n in (2, 3, 5, 6)), None)
    if count is None or not _is_unix_time(layout, layout.width - 1):
        raise DataError("its columns are not an Enobio's; export it as EDF from NIC")
    info = layout.path.with_suffix(".info")
    listed = "\n".join(text.read_lines(info)) if info.is_file() else ""
    places = dict(re.findall(r"Channel (\d+): *(\S+)", listed))
    names = {at: places.get(str(at + 1), f"EEG {at + 1}") for at in range(count)}
    return Columns("Enobio", names, "nV", time=layout.width - 1)


def _openbci(layout: Layout) -> Columns | None:
    preamble = "".join(layout.preamble)
    names = {
        i: name for i, name in enumerate(layout.headings) if re.match(r"(?i)exg channel", name)
    }
    is_from_card = re.search(r"%\s*OBCI", preamble) is not None
    is_titled = is_from_card or re.search(r"%\s*OpenBCI", preamble)
    if not is_titled and not (names and layout.headings[0].lower() == "sample index"):
        return None
    stamps = [index for index in range(layout.width) if _is_unix_time(layout, index)]
    if not names:
        stated = re.search(r"Number of channels\W+([1-9]\d{0,2})", preamble)
        # Without that line: a counter, then 4, 8 or 16 channels, then fewer than 4 others.
        numbers = sum(bool(layout.column(index)) for index in range(1, layout.width)) - len(stamps)
        count = int(stated[1]) if stated else max(n for n in (0, 4, 8, 16) if n <= max(numbers, 0))
        if not 0 < count < layout.width:
            raise DataError("its rows are too short for the channels of an OpenBCI board")
        names = dict(enumerate(layout.headings[1 : count + 1], 1)) or _numbered(count)
    if not is_from_card:  # whose samples have no clock
        stamps += [index for index in range(layout.width) if _is_clock(layout, index)]
    return Columns(
        "OpenBCI",
        names,
        rate=_stated_rate(layout),
        time=stamps[0] if stamps else None,
        time_unit=1.0 if stamps and not layout.column(stamps[0]) else None,
        rails=CYTON_RAILS if len(names) > 4 else None,
        rates=(250,) if is_from_card else _OPENBCI_RATES.get(len(names), ()),
        counter=0,
    )


def _muse(layout: Layout) -> Columns | None:
    """muse-lsl and Mind Monitor."""
    names = {
        i: canonical(name) for i, name in enumerate(layout.headings) if canonical(name) in _MUSE
    }
    if not names and any(name.startswith("Delta_TP9") for name in layout.headings):
        raise DataError("it is not raw EEG: it holds only Mind Monitor's band powers")
    stamps = [i for i, name in enumerate(layout.headings) if name.lower().startswith("timestamp")]
    if not stamps or not len(names) == sum(map(is_eeg, layout.headings)) == len(_MUSE):
        return None
    return Columns("Muse", names, time=stamps[0])


def _brainflow(layout: Layout) -> Columns | None:
    width = layout.width
    if layout.headings[1:] not in ((), tuple(map(str, range(1, width)))):
        return None
    # Older versions have no column of markers.
    time = next((i for i in (width - 2, width - 1) if i > 1 and _is_unix_time(layout, i)), None)
    has_counter = all(value.is_integer() for value in layout.column(15 if time == 17 else 0))
    if time is None or not has_counter:
        return None
    if time + 2 not in _BRAINFLOW:
        raise DataError(
            f"it looks like BrainFlow's output, but ictal knows no board with {width} columns; "
            "add a first row that names each column, with `timestamp` over the times"
        )
    board, channels, rates = _BRAINFLOW[time + 2]
    first = 0 if board == "Unicorn" else 1
    names = _numbered(channels) if isinstance(channels, int) else dict(enumerate(channels, first))
    if time + 2 in _SHARED_LAYOUTS:
        warnings.warn(
            f"{layout.path}: several boards write this layout, and it is read as a {board}'s; "
            "for another, give --map and --input-rate",
            stacklevel=2,
        )
    rails = CYTON_RAILS if board.startswith("Cyton") else None
    # A Muse's packets are not numbered in the order of its rows.
    counter = None if board.startswith("Muse") else 15 if board == "Unicorn" else 0
    kind = f"BrainFlow ({board})"
    return Columns(kind, names, time=time, rails=rails, rates=rates, counter=counter)


def _plain(layout: Layout) -> Columns:
    headings = [text.words(heading) for heading in layout.headings]
    matches = {
        i: match for i, heading in enumerate(headings) if (match := _TIME.fullmatch(heading))
    }
    time = next(iter(matches), None) if matches else _unheaded_time(layout)
    label = next((i for i, heading in enumerate(headings) if _LABEL.fullmatch(heading)), None)
    counter = next((i for i, name in enumerate(headings) if _COUNTER.fullmatch(name)), None)
    numeric = [i for i in range(layout.width) if layout.column(i) and i not in (time, label)]
    if time == 0 and not matches and set(np.diff(layout.column(0))) == {1}:
        time = None  # it only counts rows
    if headings[1:] and (matches or headings[1:] != list(map(str, range(1, len(headings))))):
        names = {
            i: re.sub(r"^'(?=[-=+@])", "", name)
            for i, name in enumerate(layout.headings)
            if (i in numeric or (is_eeg(units.split_unit(name)[0]) and _is_blank(layout, i)))
            and not (i in matches or i == counter or _OTHER.fullmatch(headings[i]))
        }
    elif headings and layout.width == 1:
        names, counter = {0: layout.headings[0]}, None
    else:
        names = {index: f"Channel {number}" for number, index in enumerate(numeric, 1)}
    if not names:
        raise DataError("it has no column of samples")
    above = "".join(layout.preamble)
    unit = next(
        (unit for unit in _UNIT.findall(above) if units.microvolts(unit) or units.is_counts(unit)),
        "",
    )
    match = matches.get(time) if time is not None else None
    time_unit = text.SECONDS_IN.get(match[1] or match[2]) if match else None
    if time is not None and not layout.column(time):
        time_unit = 1.0
    return Columns(
        "text", names, unit, _stated_rate(layout), time, time_unit, label, counter=counter
    )


def _unheaded_time(layout: Layout) -> int | None:
    """A column that can only be a clock, or a first one that rises as no EEG does."""
    if layout.width == 1:
        return None
    for index in range(layout.width):
        if _is_unix_time(layout, index) or _is_clock(layout, index):
            return index
    is_channel = layout.headings[1:] and re.search(r"(?i)\d|z$|eeg", layout.headings[0])
    steps = np.diff(layout.column(0))
    rises = len(steps) > 2 and steps.min() > 0 and steps.max() <= 1.51 * steps.min()
    return 0 if rises and not is_channel else None


def _numbered(count: int) -> dict[int, str]:
    """As the OpenBCI GUI names them."""
    return {index + 1: f"EXG Channel {index}" for index in range(count)}


def _stated_rate(layout: Layout) -> float | None:
    match = _RATE.search("".join(layout.preamble))
    if not match:
        return None
    value = float(match["value"].replace(",000", "000").replace(",", "."))
    return value * 1000 if match["kilo"] else value


def _is_unix_time(layout: Layout, index: int) -> bool:
    values = layout.column(index)
    return bool(values) and all(map(text.is_unix_time, values))


def _is_clock(layout: Layout, index: int) -> bool:
    return all(text.clock(cell) is not None for cell in layout.cells(index)[1:-1] or [""])


def _is_blank(layout: Layout, index: int) -> bool:
    return all(map(text.is_missing, layout.cells(index)))
