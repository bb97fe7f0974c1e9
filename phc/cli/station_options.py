"""The options that describe a station, for `phc queue` and `phc provision`."""

import argparse
import math
import os
from typing import TYPE_CHECKING, Any

from phc.cli import options
from phc.cli.report import remarks_in, warn
from phc.errors import InputError
from phc.models import Profile, exponential

if TYPE_CHECKING:
    from phc.queues import Station

DISCIPLINES = "fifo", "priority", "preemptive", "sharing"


def number_or_nan(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def rate(text: str) -> float:
    if not 1e-100 <= number_or_nan(text) <= 1e100:
        raise argparse.ArgumentTypeError(f"{text!r} is not a rate from 1e-100 to 1e100")
    return float(text)


def positive(text: str) -> float:
    if not 0 < number_or_nan(text) < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive number")
    return float(text)


def server_count(text: str) -> float:
    return math.inf if number_or_nan(text) == math.inf else options.whole_number(1)(text)


def shifts(text: str) -> Profile | str:
    """Read "8:2,17:10,24:3": each shift's end, and its servers. A file's name is passed on."""
    if os.path.exists(text):
        return text
    pairs = [shift.split(":") for shift in text.split(",")]
    if any(len(pair) != 2 for pair in pairs):
        raise argparse.ArgumentTypeError(
            f"{text!r} is no file, and no list of END:SERVERS such as 8:2,17:10,24:3"
        )
    ends = [positive(end) for end, _ in pairs]
    try:
        return Profile([0, *ends], [options.whole_number(0)(count) for _, count in pairs])
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def configure(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the station")
    staff = group.add_mutually_exclusive_group()
    staff.add_argument("--servers", type=server_count, metavar="N", help="or inf; default: 1")
    staff.add_argument(
        "--shifts",
        type=shifts,
        metavar="END:N,...",
        help="the servers until each time, repeated after the last, as in 8:2,17:10,24:3; "
        "or the file of a Profile",
    )
    group.add_argument(
        "--speed",
        type=positive,
        metavar="SIZE",
        help="the size that one server handles in a unit of time; default: 1",
    )
    service = group.add_mutually_exclusive_group()
    service.add_argument(
        "--service", metavar="MODEL", help="a model of the service time, or a process"
    )
    service.add_argument(
        "--service-rate",
        type=rate,
        metavar="RATE",
        help="an exponential service time, of mean 1/RATE",
    )
    group.add_argument(
        "--capacity",
        type=options.whole_number(1),
        metavar="N",
        help="the most jobs, those in service included; default: no limit",
    )
    group.add_argument(
        "--buffer",
        type=positive,
        metavar="SIZE",
        help="the most total size, that in service included; default: no limit",
    )
    group.add_argument(
        "--patience",
        action="append",
        metavar="[CLASS=]TIME",
        help="a time or a model file: a job leaves if its service has not started by then; "
        "repeat it to give each class its own",
    )
    group.add_argument(
        "--discipline",
        choices=DISCIPLINES,
        help="the order of service; default: fifo, or priority with --priorities",
    )
    group.add_argument(
        "--priorities", metavar="CLASS,...", help="the names of the classes, the highest first"
    )


class ModelFiles:
    """Opens the model files of one command. It repeats their fits' warnings and compares units."""

    def __init__(self) -> None:
        self.paths: dict[str, str] = {}
        self.units: dict[str, str] = {}

    def open(self, path: str, role: str) -> Any:
        model, notes = options.open_model(path)
        self.opened(path, role, notes)
        return model

    def opened(self, path: str, role: str, notes: dict[str, Any]) -> None:
        self.paths[role] = path
        for warning in remarks_in(notes, "warnings"):
            warn(f"from the fit of {path}: {warning}")
        self.note_unit(role, options.noted_unit(notes))

    def model_or_rate(self, arguments: argparse.Namespace, name: str) -> Any:
        """The model that --NAME or --NAME-rate gives, or None."""
        path, given_rate = getattr(arguments, name), getattr(arguments, f"{name}_rate")
        if path is None:
            return None if given_rate is None else exponential(given_rate)
        if not os.path.exists(path) and path.replace(".", "", 1).isdecimal():
            raise InputError(
                f"--{name} {path}: there is no such file; for a rate use --{name}-rate"
            )
        return self.open(path, name)

    def note_unit(self, role: str, unit: str | None) -> None:
        if not unit:
            return
        first = next(iter(self.units.items()), (role, unit))
        if unit != first[1]:
            pair = sorted(
                [first, (role, unit)], key=lambda each: each[0] not in ("arrival", "load")
            )
            warn(
                "the {} refers to data in {} and the {} to data in {}, ".format(*pair[0], *pair[1])
                + "but both are read in one unit; convert one of them in Python, as in "
                "phc.save(phc.load('ms.json') * 1e-3, 's.json')"
            )
        self.units[role] = unit


def patience_from(values: list[str], files: ModelFiles) -> Any:
    by_class: dict[str | None, Any] = {}
    for value in values:
        name, equals, text = ("", "", value) if os.path.exists(value) else value.partition("=")
        key, text = (name, text) if equals else (None, value)
        if key in by_class or (by_class and None in (key, *by_class)):
            raise InputError("give --patience once for all jobs, or once for each class")
        role = "patience" if key is None else f"patience of {key}"
        time = number_or_nan(text)
        by_class[key] = files.open(text, role) if math.isnan(time) else time
    return by_class.get(None, by_class)


def servers_from(arguments: argparse.Namespace, files: ModelFiles) -> float | Profile:
    if not isinstance(path := arguments.shifts, str):
        return arguments.shifts or arguments.servers or 1
    profile, notes = options.open_model(path, profiles=True)
    if not isinstance(profile, Profile):
        raise InputError(f"--shifts {path}: the file holds a model; it must hold a phc.Profile")
    files.opened(path, "shifts", notes)
    return profile


def station_from(arguments: argparse.Namespace, files: ModelFiles) -> "Station":
    from phc.queues import Station

    priorities = arguments.priorities
    if priorities is not None:
        priorities = [name.strip() for name in priorities.split(",")]
    return Station(
        servers_from(arguments, files),
        arguments.capacity,
        speed=arguments.speed or 1,
        service=files.model_or_rate(arguments, "service"),
        buffer=arguments.buffer,
        patience=arguments.patience and patience_from(arguments.patience, files),
        discipline=arguments.discipline or ("fifo" if priorities is None else "priority"),
        priorities=priorities,
    )
