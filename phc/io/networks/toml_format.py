"""Reads automata networks from TOML. A file holds names and numbers only: nothing in it is run."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from typing import Any

from phc.errors import FormatError, InputError, LimitError, ModelError
from phc.io.atomic import PathLike, as_path
from phc.io.encoding import decode, marked_encoding
from phc.san import Count, Event, Network, Reward, about, as_table, require_keys, show

__all__ = ["load_network"]

FORMAT, VERSION = "phc-network", 2
COUNT_KEYS = "of", "min", "max", "factors", "weights"
MOST_BYTES = 50_000_000
MOST_DEPTH = 20  # the format needs 7
TOO_DEEP = "the file is nested too deeply to be a network"
# tomllib's time and memory grow with the square of a key's parts.
ENDLESS_KEY = re.compile(
    r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){200}"""
)


def parse(text: str) -> dict[str, Any]:
    if ENDLESS_KEY.search(text):
        raise FormatError(TOO_DEEP)
    # Marks of byte order and the end-of-file mark of DOS survive the joining of files.
    text = re.sub(r"\r+\n|\r", "\n", text).replace("\ufeff", "").rstrip("\x1a")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise FormatError(TOO_DEEP) from None
    except ValueError as error:
        found = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1] if found else ""
        quoted = f": {line.strip()[:80]!r}" if line else ""
        raise FormatError(f"the file is not TOML: {error}{quoted}{likely_cure(line)}") from None


def require_modest(value: Any, key: str = "", depth: int = 0) -> None:
    """tomllib passes nests and integers that are too large even to show in a message."""
    if depth > MOST_DEPTH:
        raise FormatError(TOO_DEEP)
    if isinstance(value, dict):
        for name, inner in value.items():
            require_modest(inner, name, depth + 1)
    elif isinstance(value, list):
        for inner in value:
            require_modest(inner, key, depth + 1)
    elif isinstance(value, int) and value.bit_length() > 64:
        raise FormatError(
            f"the key {show(key)} has a whole number of over 64 bits; write a large rate as 1e20"
        )


def likely_cure(line: str) -> str:
    if re.search("[\u2018\u2019\u201c\u201d]", line):
        return "; use straight quotes"
    if re.search(r"=\s*\d+,\d", line):
        return "; write decimals with a point"
    if re.search("[\u00a0\u200b\u202f]", line):
        return "; it holds a special space, so retype it"
    return ""


def document_in(data: bytes) -> dict[str, Any]:
    if len(data) > MOST_BYTES:
        raise LimitError(f"no network file is longer than {MOST_BYTES // 10**6} MB")
    document = parse(decode(data))
    require_modest(document)
    try:
        data.decode(marked_encoding(data) or "utf-8")
    except UnicodeDecodeError as error:
        # No file marks its code page. A guess does no harm to comments, but would garble names.
        if not repr(document).isascii():
            line = len(data[: error.start + 1].splitlines())
            raise FormatError(f"line {line} is not UTF-8; save the file as UTF-8") from None
    return document


def version_of(document: Mapping[str, Any]) -> int:
    if document.get("format", FORMAT) != FORMAT:
        raise FormatError(f"its format is {show(document['format'])}, not {FORMAT!r}")
    version = document.get("version", VERSION)
    if type(version) is not int or version < 1:
        raise FormatError(f"its version is {show(version)}; it must be a whole number, such as 1")
    if version > VERSION:
        raise FormatError(
            f"it has version {version} of the network format, and this phc reads up to version "
            f"{VERSION}; upgrade phc"
        )
    return version


def entries(section: Any, kind: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """Reads both [events.name] and [[events]] with a key `name`."""
    if not isinstance(section, list):
        for name, entry in as_table(section, f"{kind}s", f"{kind}s by name").items():
            yield name, dict(as_table(entry, f"{kind} {name!r}", "keys and values"))
        return
    for number, entry in enumerate(section, 1):
        entry = dict(as_table(entry, f"{kind} number {number}", "keys and values"))
        if not isinstance(entry.get("name"), str):
            raise ModelError(f'{kind} number {number} has no name; add a line name = "..."')
        yield entry.pop("name"), entry


def listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def counts(entry: Mapping[str, Any], version: int) -> Iterator[Count]:
    for count in listed(entry.get("count", [])):
        require_keys(as_table(count, "count", "of, min and max"), *COUNT_KEYS)
        if version < 2 and ("weights" in count or isinstance(count.get("of"), list)):
            raise FormatError(
                "version 1 of the format has no count with weights, or of a list; write version = 2"
            )
        yield Count(**{"of": {}, **count})


def event_of(name: str, entry: Mapping[str, Any], version: int) -> Event:
    with about("event", name):
        require_keys(entry, "rate", "moves", "when", "scale", "count", "clip")
        for key in "rate", "moves":
            if key not in entry:
                raise ModelError(f"it has no {key}; every event needs rate and moves")
        scale = [*listed(entry.get("scale", [])), *counts(entry, version)]
    when, clip = entry.get("when"), entry.get("clip", ())
    return Event(name, entry["rate"], entry["moves"], when=when, scale=scale, clip=clip)


def reward_of(name: str, entry: Mapping[str, Any], version: int) -> Reward:
    with about("reward", name):
        require_keys(entry, "values", "when", "count")
        return Reward(
            entry.get("values"), when=[*listed(entry.get("when", [])), *counts(entry, version)]
        )


def network_of(document: Mapping[str, Any]) -> Network:
    version = version_of(document)
    require_keys(document, "format", "version", "automata", "initial", "events", "rewards")
    for section in "automata", "events":
        if section not in document:
            raise FormatError(f"it has no [{section}]; a network needs automata and events")
    rewards = {}
    for name, entry in entries(document.get("rewards", {}), "reward"):
        if name in rewards:
            raise ModelError(f"reward {name!r}: two rewards have this name; rename one")
        rewards[name] = reward_of(name, entry, version)
    events = [event_of(*named, version) for named in entries(document["events"], "event")]
    initial = document.get("initial")
    return Network(document["automata"], events, initial=initial, rewards=rewards)


def load_network(path: PathLike) -> Network:
    """Read an automata network from a TOML file. Loading never runs code.

    Parameters
    ----------
    path : str or path-like
        A file in version 1 or 2 of the format of docs/networks.md.

    Returns
    -------
    phc.san.Network
        The network, checked.

    Raises
    ------
    FormatError
        If the file is not TOML, or is of a later version.
    ModelError
        If it describes no network. The message names the event and the automaton.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("queue.toml").write_text('''
    ... automata.jobs = 4
    ... events.arrive = { rate = 1, moves.jobs = +1 }
    ... events.serve = { rate = 2, moves.jobs = -1 }
    ... ''')
    >>> phc.load_network("queue.toml").states["jobs"]
    (0, 1, 2, 3)
    """
    name = as_path(path)
    with open(name, "rb") as file:
        data = file.read(MOST_BYTES + 1)
    try:
        return network_of(document_in(data))
    except InputError as error:
        raise type(error)(f"{name}: {error}") from None
