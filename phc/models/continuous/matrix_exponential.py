"""The matrix-exponential (ME) distribution."""

from numpy.typing import ArrayLike

from phc._native.plan import Plan
from phc.core import Form, closure
from phc.models.continuous.distribution import Distribution, wrapped


class MatrixExponential(Distribution, signed=True):
    """The distribution with the density alpha exp(Ax) (-A 1), where the signs are free.

    It adds, scales and mixes as a `PhaseType` does.

    Parameters
    ----------
    alpha : array_like, shape (n,)
        It sums to 1 - `mass_at_zero`.
    A : array_like, shape (n, n)
        Its eigenvalues have negative real parts.
    mass_at_zero : float, optional
        The probability that the variable is exactly 0.

    Raises
    ------
    ModelError
        If the density turns negative or does not decay. The message says where.

    Examples
    --------
    >>> m = phc.MatrixExponential([2, 0, -1], [[-1, 0, 0], [0, -1, 1], [0, -1, -1]])
    >>> print(m.pdf(2 * np.pi).round(9))  # no phase-type density touches 0
    0.0
    """

    __slots__ = ()
    sum_of = Distribution.sum_of  # The released interface lists it under this class.

    def __init__(self, alpha: ArrayLike, A: ArrayLike, mass_at_zero: float = 0.0) -> None:
        self._adopt(Form.checked(alpha, A, mass_at_zero, signed=True))

    def _new_plan(self, method: str) -> Plan:
        if method not in ("auto", "inversion", "rejection"):
            return super()._new_plan(method)
        method = "inversion" if method == "auto" else method
        return Plan(self._form.evaluator.model, method, admitted=True)

    def _scaled(self, scale: float) -> "MatrixExponential":
        return wrapped(Form.of(closure.scaled(self._arrays, scale), signed=True))
