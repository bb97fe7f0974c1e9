"""The result of fitting a process."""

from dataclasses import dataclass, fields
from typing import Any

from phc.models import ArrivalProcess


@dataclass(frozen=True, repr=False, eq=False)
class ProcessFit:
    """A fitted arrival process, and what is needed to judge it.

    The process's own methods can be called on the result: `r.rvs(5)` is `r.process.rvs(5)`.

    Attributes
    ----------
    process : ArrivalProcess
        The model, in the gaps' unit and with their mean.
    method : str
        The method that was asked for.
    structure : str
        One line that describes the model.
    loglik : float
        `process.loglik(gaps)`: the sum over all the gaps.
    n_points : int
        The number of gaps.
    comparison : dict
        The curves "quantile" (of a gap), "acf", "dispersion" and "mean_wait" (at one exponential
        server). Each is a dict of three lists: "trace", "model", and "at", which holds the
        probabilities, lags, window lengths or loads. Times have the gaps' unit.
    notes : tuple of str
        What was found in the data or done with them: independence, zeros, rounding.
    warnings : tuple of str
        Where the model differs from the trace, or the trace is too short or drifts too much.

    Examples
    --------
    >>> r = phc.fit_process(np.random.default_rng(1).exponential(size=2000))
    >>> r.structure
    'Poisson process'
    >>> sorted(r.comparison)
    ['acf', 'dispersion', 'mean_wait', 'quantile']
    """

    process: ArrivalProcess
    method: str
    structure: str
    loglik: float
    n_points: int
    comparison: dict[str, dict[str, list[float]]]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def as_dict(self) -> dict[str, Any]:
        """Every field but the process. `phc.save` stores these as the file's notes.

        Returns
        -------
        dict
            The fields by name.

        Examples
        --------
        >>> phc.fit_process([1.0, 3.0, 2.0]).as_dict()["n_points"]
        3
        """
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name != "process"}

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "process" or not hasattr(self.process, name):
            raise AttributeError(f"'ProcessFit' object has no attribute {name!r}")
        return getattr(self.process, name)

    def __repr__(self) -> str:
        head = f"<ProcessFit method={self.method!r}, loglik={self.loglik:.8g}"
        remarks = [f"note: {n}" for n in self.notes] + [f"warning: {w}" for w in self.warnings]
        return "\n  ".join([head, self.structure, *remarks]) + ">"
