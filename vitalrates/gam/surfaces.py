"""The basis of one smooth, with penalties that are all diagonal.

Each spline is rotated to the eigenvectors of its penalty. The rotation is orthogonal, so a tensor
product's penalties turn diagonal together. Where the penalty spares the constant, that is made one
of the eigenvectors. Summing to zero then means dropping its column and centring the others, which
leaves the penalties as they were.
"""

from collections.abc import Mapping, Sequence
from functools import reduce

import numpy as np

from vitalrates._arrays import Floats
from vitalrates.errors import FitError, FormulaError
from vitalrates.formula.smooth_calls import THIN_PLATES
from vitalrates.formula.smooths import Margin, Smooth
from vitalrates.formula.syntax import Node
from vitalrates.formula.tables import Table
from vitalrates.formula.values import Evaluator
from vitalrates.gam.knots import MOST_KNOTS
from vitalrates.gam.splines import (
    CubicSpline,
    PSpline,
    Spline,
    by_values,
    orthogonal_to,
    shrunk_cubic,
    summing_to_zero,
)
from vitalrates.gam.term_columns import Margins, SmoothColumns, tensor_product
from vitalrates.gam.thin_plate import ThinPlate, shrunk_thin_plate, standardised

Knots = Mapping[str, Sequence[float]]

# Beside a penalty's largest eigenvalue: rounding must not free a lightly penalised function.
_LEAST_EIGENVALUE = 1e-16
# A smaller share of a function's penalty than this is rounding.
_NO_SHARE = 1e-13
# Two penalties can be made diagonal together, whatever they are. Three cannot.
_MOST_GENERAL_PENALTIES = 2


class _RotatedSpline:
    """A spline of some variables, rotated so that its penalty is diagonal."""

    def __init__(self, spline: Spline, variables: slice) -> None:
        """The functions that the penalty spares come first, led by any constant."""
        self._spline = spline
        self._variables = variables
        size = len(spline.penalty)
        if spline.constant is None:
            first, others = np.zeros((size, 0)), np.eye(size)
        else:
            # An orthogonal matrix whose first column lies along the constant.
            turn = np.linalg.qr(spline.constant[:, None], mode="complete")[0]
            first, others = turn[:, :1], turn[:, 1:]
        values, vectors = np.linalg.eigh(others.T @ spline.penalty @ others)
        self.rotation = np.column_stack([first, others @ vectors])
        penalised = np.maximum(values / values[-1], _LEAST_EIGENVALUE)
        self.penalty = np.append(np.zeros(first.shape[1]), penalised)
        self.penalty[: spline.free] = 0

    @property
    def spares_constant(self) -> bool:
        return self._spline.constant is not None

    def __call__(self, x: Floats) -> Floats:
        """One row per function, so that each lies together in memory."""
        return self._spline.mixtures(x[:, self._variables], self.rotation)


def distinct_points(smooth: Smooth, x: Floats, variables: slice, k: int) -> Floats:
    """The sorted distinct rows of some columns of `x`, if there are enough for `k` functions."""
    columns = x[:, variables]
    distinct = (
        _distinct(columns[:, 0])[:, None] if columns.shape[1] == 1 else np.unique(columns, axis=0)
    )
    if k > min(len(distinct), MOST_KNOTS):
        names = ", ".join(map(str, smooth.variables[variables]))
        raise FitError(
            f"{smooth.label}: k={k} is above the {len(distinct)} distinct values of {names} in "
            "the usable rows. Lower k, or take the term out of the formula."
        )
    return distinct


def _distinct(values: Floats) -> Floats:
    ascending = np.sort(values)
    return ascending.compress(np.append(True, ascending[1:] != ascending[:-1]))


def _spline(smooth: Smooth, margin: Margin, x: Floats, knots: Knots) -> Spline:
    """A margin's spline. A shrinkage penalty and a tensor product depend on its coefficients."""
    own = x[:, margin.variables]
    distinct = distinct_points(smooth, x, margin.variables, margin.k)
    if margin.basis in THIN_PLATES:
        plate = ThinPlate(distinct, own.mean(axis=0), margin.k, margin.orders[0])
        if margin.basis == "ts":
            return shrunk_thin_plate(plate, own)
        return plate if smooth.kind == "s" else standardised(plate, own)
    given = np.sort(knots.get(str(smooth.variables[margin.variables][0]), []))
    if margin.basis == "ps":
        if len(given):
            raise FormulaError(f"{smooth.label}: a P-spline takes no knots=. Use bs='cr' or 'cc'.")
        return PSpline(distinct.min(), distinct.max(), margin.k, *margin.orders)
    cyclic = margin.basis == "cc"
    places = _cubic_knots(smooth, margin.k, distinct, given, cyclic=cyclic)
    cubic = CubicSpline(places, cyclic=cyclic)
    return shrunk_cubic(cubic, places) if margin.basis == "cs" else cubic


def _margin(smooth: Smooth, margin: Margin, x: Floats, knots: Knots) -> _RotatedSpline:
    spline = _spline(smooth, margin, x, knots)
    own = x[:, margin.variables]
    if smooth.kind == "ti":
        spline = summing_to_zero(spline, own)
    # A margin's coefficients must mean the same all along it for the product to be smooth. Those
    # of a cubic spline do already.
    if smooth.kind != "s" and own.shape[1] == 1 and margin.basis in (*THIN_PLATES, "ps"):
        spline = by_values(spline, np.linspace(own.min(), own.max(), len(spline.penalty)))
    return _RotatedSpline(spline, margin.variables)


def _cubic_knots(
    smooth: Smooth, k: int, distinct: Floats, given: Floats, *, cyclic: bool
) -> Floats:
    """The `given` knots, or else `k` quantiles of the `distinct` values and a cycle's ends."""
    if len(given) == 0:
        return _quantiles(distinct[:, 0], k)
    if cyclic and len(given) == 2:
        if distinct.min() < given[0] or distinct.max() > given[1]:
            raise FitError(
                f"{smooth.label}: the data run from {distinct.min():g} to {distinct.max():g}, "
                f"beyond the cycle from {given[0]:g} to {given[1]:g}. Widen or shift the knots."
            )
        return _quantiles(np.union1d(distinct, given), k)
    if len(given) != k or len(np.unique(given)) < k:
        raise FormulaError(f"{smooth.label} needs {k} distinct knots, or for 'cc' the two ends.")
    return given


def _quantiles(ascending: Floats, k: int) -> Floats:
    """`k` of them, evenly spaced from the least value to the greatest."""
    last = len(ascending) - 1
    ranks = np.linspace(0, last, k)
    below = np.minimum(ranks.astype(int), last - 1)
    return ascending[below] + (ranks - below) * (ascending[below + 1] - ascending[below])


def _with_mean_zero(means: Floats, penalty: Floats) -> tuple[Floats, Floats]:
    """The mixtures of some functions that have a mean of zero, and their diagonal penalties.

    There are one or two penalties, and together they spare no function. Scaled so that they sum to
    the identity, the eigenvectors of the first are also those of the second.
    """
    total = penalty.sum(axis=1)
    scale = 1 / np.sqrt(total)
    allowed = orthogonal_to(means * scale)
    if penalty.shape[1] == 1:
        return scale[:, None] * allowed, np.ones((allowed.shape[1], 1))
    first, vectors = np.linalg.eigh(allowed.T * (penalty[:, 0] / total) @ allowed)
    shares = np.column_stack([first, 1 - first])
    return scale[:, None] * allowed @ vectors, np.where(shares > _NO_SHARE, shares, 0)


def _inputs(smooth: Smooth, table: Table, evaluator: Evaluator) -> Floats:
    return np.array([evaluator.numbers(x, table, smooth.label) for x in smooth.variables]).T


class Surface:
    """The basis of one ``s()``, ``te()`` or ``ti()``, before any ``by=``."""

    #: From the products of the margins' functions to the columns, where they are not the same.
    _mix: Floats | None = None

    def __init__(
        self, smooth: Smooth, table: Table, evaluator: Evaluator, knots: Knots, centred: bool
    ) -> None:
        self._smooth = smooth
        self._evaluator = evaluator
        x = _inputs(smooth, table, evaluator)
        self._margins = [_margin(smooth, margin, x, knots) for margin in smooth.margins]
        grids = np.meshgrid(*(margin.penalty for margin in self._margins), indexing="ij")
        # The margins of ti() sum to zero already.
        needs_centring = centred and smooth.kind != "ti"
        drops_constant = needs_centring and all(m.spares_constant for m in self._margins)
        self._dropped = 1 if drops_constant else 0
        penalty = np.column_stack([grid.ravel() for grid in grids])[self._dropped :]
        if needs_centring and not drops_constant:
            if len(self._margins) > _MOST_GENERAL_PENALTIES:
                raise FormulaError(
                    f"{smooth.label}: with shrinkage, te() takes two margins. Join two variables "
                    "with d=c(2, 1), or use bs='cr' or 'tp'."
                )
            self._mix, penalty = _with_mean_zero(self._margins_at(x).means(), penalty)
        self.penalty = penalty[:, :0] if smooth.fixed else penalty
        self._centre: Floats | None = None if drops_constant else np.zeros(len(penalty))

    @property
    def smooth(self) -> Smooth:
        """The term of the formula that it was built for."""
        return self._smooth

    @property
    def variables(self) -> tuple[Node, ...]:
        """The expressions that it is a function of."""
        return self._smooth.variables

    def _margins_at(self, x: Floats) -> Margins:
        *leading, last = (margin(x) for margin in self._margins)
        return Margins(reduce(tensor_product, leading) if leading else None, last)

    def columns_in(self, table: Table) -> SmoothColumns:
        """The basis, centred on the first rows that it is given, which are those fitted."""
        margins = self._margins_at(_inputs(self._smooth, table, self._evaluator))
        if self._centre is None:
            self._centre = margins.means()[self._dropped :]
        return SmoothColumns(margins, self._dropped, self._mix, self._centre)


class RandomCurve:
    """The basis of one level's curve in ``bs='fs'``, under ridge penalties.

    Its wiggly functions share one penalty. Each function that a spline's penalty spares, such as a
    straight line, gets one of its own. These parts are orthogonal over the rows that are fitted,
    and each has a mean square of 1 there if its coefficients have a variance of 1.
    """

    def __init__(self, smooth: Smooth, table: Table, evaluator: Evaluator, knots: Knots) -> None:
        """`smooth` holds the curve's variables, without the factor."""
        self._smooth = smooth
        self._evaluator = evaluator
        x = _inputs(smooth, table, evaluator)
        (margin,) = smooth.margins
        spline = _spline(smooth, margin, x, knots)
        self._margin = _RotatedSpline(spline, margin.variables)
        basis = self._margin(x).T / np.sqrt(len(x))
        roughness = self._margin.penalty
        identity, is_wiggly = np.eye(len(roughness)), roughness > 0

        orthonormal, upper = np.linalg.qr(basis[:, ~is_wiggly])
        trends = identity[:, ~is_wiggly] @ np.linalg.inv(upper)
        wiggles = identity[:, is_wiggly] / np.sqrt(roughness[is_wiggly])
        wiggles -= trends @ (orthonormal.T @ basis @ wiggles)
        wiggles /= np.linalg.norm(basis @ wiggles)
        # Any orthogonal trends would do. Unless rounding turns them, one of mgcv's is the trend in
        # the function that it lists first, which of a thin plate's is our last.
        listed_first = spline(x)[:, -1 if margin.basis in THIN_PLATES else 0]
        turn = np.linalg.qr((orthonormal.T @ listed_first)[:, None], mode="complete")[0]
        self._mix = np.column_stack([wiggles, trends @ turn])

        numbered = [f"trend {at + 1}" for at in range(spline.free)]
        #: What each penalty acts on.
        self.parts = ["wiggles", "level"] if spline.free == 1 else ["wiggles", *numbered]
        sizes = [int(is_wiggly.sum()), *[1] * spline.free]
        self.penalty = np.repeat(np.eye(len(sizes)), sizes, axis=0)

    def __call__(self, table: Table) -> Floats:
        """The basis."""
        return self._margin(_inputs(self._smooth, table, self._evaluator)).T @ self._mix
