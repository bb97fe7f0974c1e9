"""A log of jobs: when each arrived, and its size and class."""

import importlib
import reprlib
from collections.abc import Iterable
from typing import Any, NoReturn, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from phc.core import Array, type_phrase
from phc.errors import InputError
from phc.models.operators import Immutable
from phc.models.workloads.columns import Labels, as_arrival_times, as_labels, as_sizes

_Column = TypeVar("_Column", bound=NDArray[Any])

NOT_ONE_COLUMN = (
    "a Jobs is a whole log, which fit_workload, queues.evaluate and queues.provision take; for one "
    "column of values, use jobs.sizes, jobs.times or np.diff(jobs.times)"
)


def read_only(array: _Column) -> _Column:
    array.flags.writeable = False
    return array


def as_unit(unit: Any, name: str) -> str | None:
    if unit is not None and not isinstance(unit, str):
        raise InputError(f"{name} is {type_phrase(unit)}; it must be a text such as 's'")
    return unit


class Jobs(Immutable):
    """A log of jobs: the time at which each arrived, and optionally its size and its class.

    `len(jobs)` counts them. A slice, a Boolean mask or an increasing array of indices selects some
    of them, with their times unchanged. A log never changes.

    Parameters
    ----------
    times : array_like, shape (n,)
        Points in time that never decrease. Dates become seconds from the midnight before the
        first job, and timedeltas become seconds.
    sizes : array_like, shape (n,), optional
        Work in any unit: bytes, tokens, or seconds at speed 1. NaN or None marks a job whose size
        is unknown, such as a caller who gave up.
    classes : array_like, shape (n,), optional
        A name for each job. Numbers become text, and a missing class is the name "".
    unit, size_unit : str, optional
        The units of the times and the sizes, for reports.
    warnings : sequence of str, optional
        What the reader of the log had to say. Fits and queues repeat it.

    Raises
    ------
    InputError
        If the lengths differ, a time decreases or a size is negative. It names the entry.

    See Also
    --------
    read_jobs, fit_workload, Workload

    Examples
    --------
    >>> jobs = phc.Jobs([0.0, 0.4, 1.5], sizes=[1500, 64, 576], classes=["data", "ack", "data"])
    >>> len(jobs), jobs[jobs.classes == "data"].sizes
    (3, array([1500.,  576.]))
    """

    __slots__ = ("_labels", "_names", "_size_unit", "_sizes", "_times", "_unit", "_warnings")
    _times: Array
    _sizes: Array | None
    _labels: Labels  # Each job's index in `_names`.
    _names: tuple[str, ...]  # A log without classes has the one name "".

    def __init__(
        self,
        times: ArrayLike,
        sizes: ArrayLike | None = None,
        classes: ArrayLike | None = None,
        *,
        unit: str | None = None,
        size_unit: str | None = None,
        warnings: Iterable[str] = (),
    ) -> None:
        points, time_unit = as_arrival_times(times)
        work, work_unit = (None, None) if sizes is None else as_sizes(sizes)
        labels, names = (None, ("",)) if classes is None else as_labels(classes)
        for name, column in ("sizes", work), ("classes", labels):
            if column is not None and len(column) != len(points):
                raise InputError(
                    f"there are {len(points):,} times but {len(column):,} {name}; each job needs "
                    "one of each"
                )
        if not isinstance(warnings, list | tuple) or not all(isinstance(w, str) for w in warnings):
            raise InputError(f"warnings is {reprlib.repr(warnings)}; it must be a list of texts")
        self._assign(points.copy(), None if work is None else work.copy(), labels, names or ("",))
        self._unit = as_unit(unit, "unit") or time_unit
        self._size_unit = as_unit(size_unit, "size_unit") or work_unit
        self._warnings = tuple(warnings)

    def _assign(
        self, times: Array, sizes: Array | None, labels: Labels | None, names: tuple[str, ...]
    ) -> None:
        self._times = read_only(times)
        self._sizes = None if sizes is None else read_only(sizes)
        self._labels = read_only(np.zeros(len(times), np.uint32) if labels is None else labels)
        self._names = names

    @classmethod
    def _from_arrays(
        cls,
        times: Array,
        sizes: Array | None = None,
        labels: Labels | None = None,
        names: tuple[str, ...] = ("",),
        like: "Jobs | None" = None,
    ) -> Self:
        """Take over valid arrays without a check or a copy, with the units of the log `like`."""
        jobs = cls.__new__(cls)
        jobs._assign(times, sizes, labels, names)
        jobs._unit = None if like is None else like._unit
        jobs._size_unit = None if like is None else like._size_unit
        jobs._warnings = () if like is None else like._warnings
        return jobs

    @property
    def times(self) -> Array:
        """The arrival times, which never decrease."""
        return self._times

    @property
    def sizes(self) -> Array | None:
        """The sizes, with NaN where one is unknown; None if the log has no sizes."""
        return self._sizes

    @property
    def classes(self) -> NDArray[np.object_] | None:
        """The name of each job's class; None if the log has no classes."""
        return None if self._names == ("",) else np.array(self._names, object)[self._labels]

    @property
    def unit(self) -> str | None:
        """The unit of the times, if it is known."""
        return self._unit

    @property
    def size_unit(self) -> str | None:
        """The unit of the sizes, if it is known."""
        return self._size_unit

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the reader of the log had to say."""
        return self._warnings

    def __len__(self) -> int:
        return len(self._times)

    def __iter__(self) -> NoReturn:
        raise InputError(NOT_ONE_COLUMN)

    def __array__(self, *arguments: Any, **options: Any) -> NoReturn:
        raise InputError(NOT_ONE_COLUMN)

    def __getitem__(self, index: Any) -> Self:
        try:
            index = index if isinstance(index, slice) else np.asarray(index)
            times = self._times[index]
        except (IndexError, TypeError, ValueError) as error:
            raise InputError(f"{reprlib.repr(index)} selects no jobs: {error}") from None
        if np.ndim(times) != 1:
            raise InputError(
                "jobs are selected by a slice or a mask, as in jobs[:100]; jobs.times[k] is the "
                "time of one job"
            )
        is_forward = isinstance(index, slice) and (index.step is None or index.step > 0)
        if not is_forward and (times[1:] < times[:-1]).any():
            raise InputError("this selection changes the order of the jobs, so their times fall")
        sizes = None if self._sizes is None else self._sizes[index]
        return self._from_arrays(times, sizes, self._labels[index], self._names, like=self)

    @classmethod
    def from_frame(
        cls, frame: Any, time: str = "time", size: str | None = None, classes: str | None = None
    ) -> Self:
        """Take the columns of a pandas or Polars frame.

        Parameters
        ----------
        frame : DataFrame
            One row for each job, in the order of their times.
        time : str, default "time"
            The column of the arrival times: numbers, dates or timedeltas.
        size, classes : str, optional
            The columns of the sizes and the classes. By default they are "size" and "class", where
            the frame has those.

        Returns
        -------
        Jobs
            A copy of the columns.

        Examples
        --------
        >>> import pandas as pd
        >>> frame = pd.DataFrame({"at": [0.0, 0.5], "bytes": [64, 1500]})
        >>> phc.Jobs.from_frame(frame, time="at", size="bytes")
        <Jobs: 2 jobs over 0.5, with sizes>
        """
        if not hasattr(frame, "columns"):
            raise InputError(f"frame is {type_phrase(frame)}; it must be a pandas or Polars frame")
        titles = list(frame.columns)

        def column(argument: str, title: Any, default: str | None) -> Any:
            if title is None and default is not None:
                return frame[default] if default in titles else None
            if not isinstance(title, str | int) or title not in titles:
                raise InputError(
                    f"{argument} is {reprlib.repr(title)}, but the frame's columns are "
                    f"{reprlib.repr(titles)}"
                )
            return frame[title]

        return cls(
            column("time", time, None),
            column("size", size, "size"),
            column("classes", classes, "class"),
        )

    def _columns(self) -> dict[str, NDArray[Any]]:
        columns = {"time": self._times, "size": self._sizes, "class": self.classes}
        return {title: values for title, values in columns.items() if values is not None}

    def to_pandas(self) -> Any:
        """The log as a pandas frame.

        Returns
        -------
        pandas.DataFrame
            The column "time", and "size" and "class" where the log has them.

        Examples
        --------
        >>> phc.Jobs([0.0, 0.5], [64, 1500]).to_pandas()
           time    size
        0   0.0    64.0
        1   0.5  1500.0
        """
        return importlib.import_module("pandas").DataFrame(self._columns(), copy=True)

    def to_polars(self) -> Any:
        """The log as a Polars frame.

        Returns
        -------
        polars.DataFrame
            The columns of `to_pandas`. An unknown size is null.

        Examples
        --------
        >>> phc.Jobs([0.0, 0.5], [64, None]).to_polars()["size"].to_list()
        [64.0, None]
        """
        columns: dict[str, Any] = self._columns()
        if "class" in columns:
            columns["class"] = columns["class"].tolist()
        return importlib.import_module("polars").DataFrame(columns, nan_to_null=True)

    def __eq__(self, other: object) -> bool:
        """Whether the times, sizes and classes are the same."""
        if not isinstance(other, Jobs):
            return NotImplemented
        ours, theirs = self._columns(), other._columns()
        return ours.keys() == theirs.keys() and all(
            np.array_equal(ours[title], theirs[title], equal_nan=title == "size") for title in ours
        )

    def __getstate__(self) -> dict[str, Any]:
        return {
            "times": self._times,
            "sizes": self._sizes,
            "labels": self._labels if len(self._names) > 1 else None,
            "names": self._names,
            "unit": self._unit,
            "size_unit": self._size_unit,
            "warnings": self._warnings,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._assign(state["times"], state["sizes"], state["labels"], state["names"])
        self._unit, self._size_unit = state["unit"], state["size_unit"]
        self._warnings = state["warnings"]

    def __repr__(self) -> str:
        duration = self._times[-1] - self._times[0] if len(self) else 0
        extras = ["sizes"] if self._sizes is not None else []
        if self._names != ("",):
            extras.append(f"{len(self._names):,} class{'es' if len(self._names) > 1 else ''}")
        unit = f" {self._unit}" if self._unit else ""
        columns = f", with {' and '.join(extras)}" if extras else ""
        return f"<Jobs: {len(self):,} jobs over {duration:g}{unit}{columns}>"
