"""The advice with which a fit's notes and warnings end, worded for Python and for `phc fit`."""

from typing import Any, NamedTuple

from phc.core import Note, with_advice


class Wording(NamedTuple):
    """Two templates of one piece of advice, which are filled in from its fields."""

    python: str
    command: str


ADVICE = {
    "look": Wording(
        "Look at phc.plot.fit, and try a higher order or another method.",
        "Look at it with --plot, and try a higher --order or another --method.",
    ),
    "look_at_counts": Wording(
        "Look at phc.plot.fit, and try a higher order.",
        "Look at it with --plot, and try a higher --order.",
    ),
    "raise_order": Wording("Pass a higher order.", "Give a higher --order."),
    "raise_iterations": Wording(
        "Raise max_iterations, or lower the order.", "Raise --max-iterations, or lower --order."
    ),
    "shift": Wording(
        'Pass shift="auto" to look for fixed delays.',
        "Give --shift auto to look for fixed delays.",
    ),
    "shift_or_subtract": Wording(
        'Pass shift="auto" to keep that delay in the model. Subtract a fixed delay only if you '
        "will add it to each variate yourself.",
        "Give --shift auto to keep that delay in the model. Subtract a fixed delay ({subtraction}) "
        "only if you will add it to each variate yourself.",
    ),
    "differences": Wording(
        "If they are points in time, fit their np.diff.",
        "If they are points in time, give --timestamps.",
    ),
    "censor": Wording(
        "If that is a timeout, mark them as censored.",
        "If that is a timeout, mark them as censored, with --censored-at {limit_in_file!r}.",
    ),
    "process": Wording(
        "Use fit_process to keep the correlation, or fit_workload if the arrivals have sizes.",
        "Give --process (in Python, fit_process) to keep the correlation, or --time and --size if "
        "the arrivals have sizes.",
    ),
    "process_or_workload": Wording(
        "If they are the sizes or service times of jobs, fit them together with the arrival "
        "times, with fit_workload. If they are gaps between arrivals, use fit_process.",
        "If they are the sizes or service times of jobs, fit them together with the arrival "
        "times, with --time and --size. If they are gaps between arrivals, give --process (in "
        "Python, fit_process).",
    ),
    "replay": Wording(
        "For that capacity, replay the log itself, with queues.provision.",
        "For that capacity, replay the log itself, with phc provision.",
    ),
    "fold": Wording(
        "For a model of one average cycle, pass period={value:.15g}.",
        "For a model of one average cycle, give --period {value:.15g}.",
    ),
    "method_auto": Wording(
        'The method "auto" aims at the wait.', "The default, --method auto, aims at the wait."
    ),
}


def advised(note: Note, code: str, **fields: Any) -> Note:
    """The note, followed by the advice that has this code."""
    return with_advice(note, Note(ADVICE[code].python.format(**fields), code, **fields))


def for_the_command(note: Note, subtracted: float = 0.0) -> Note:
    """The note with its advice worded as options of `phc fit`.

    The fit saw the file's values less `subtracted`, while the options refer to the file.
    """
    advice = note.fields.get("advice")
    if advice is None or advice.code not in ADVICE:
        return note
    value = advice.fields.get("value", 0.0)
    text = ADVICE[advice.code].command.format(
        **advice.fields,
        subtraction=f"adding {value!r} to --subtract" if subtracted else f"--subtract {value!r}",
        limit_in_file=float(f"{value + subtracted:.15g}") if subtracted else value,
    )
    return with_advice(note, Note(text, advice.code, **advice.fields))
