"""Arguments that several commands share."""

import argparse
from collections.abc import Callable
from decimal import Decimal, InvalidOperation
from typing import Any

from phc.cli.report import warn
from phc.errors import InputError
from phc.io import load_with_notes
from phc.models import Profile


def whole_number(least: int, most: int = 2**63) -> Callable[[str], int]:
    """An argument type that also reads 1e9 and 1_000_000, exactly."""

    def parse(text: str) -> int:
        try:
            number = Decimal(text)
            if least <= number <= most and number == number.to_integral_value():
                return int(number)
        except InvalidOperation:
            pass
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a whole number from {least} to {most:.3g}"
        )

    return parse


def name(text: str) -> str:
    """An argument type that reads CF-1 as cf1, and Hyper-Erlang as hyper_erlang."""
    return text.lower().replace("cf-1", "cf1").replace("-", "_")


def add_model(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", help="a model file, JSON or text")


def open_model(path: str, *, profiles: bool = False) -> tuple[Any, dict[str, Any]]:
    """The model and its notes. No command may pass a model without its delay for the whole."""
    model, notes = load_with_notes(path)
    if isinstance(model, Profile) and not profiles:
        raise InputError(
            f"{path} holds a profile, which is a step function and no model; in Python, use it "
            "as the profile of a Workload or the servers of a Station"
        )
    if delay := notes.get("subtracted"):
        warn(
            f"{path} was fitted with --subtract, so the model lacks the fixed delay of {delay}; "
            f"fit with --shift {delay} to keep it"
        )
    return model, notes


def noted_unit(notes: dict[str, Any]) -> str | None:
    """The unit of the data, if `phc fit` found one, with "us" for microseconds."""
    unit = notes.get("unit")
    if not isinstance(unit, str):
        return None
    return unit.replace("\N{MICRO SIGN}", "u").replace("\N{GREEK SMALL LETTER MU}", "u")


def add_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--seed", type=whole_number(0, 2**128), help="makes the run repeatable; default: random"
    )


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="report as JSON")
