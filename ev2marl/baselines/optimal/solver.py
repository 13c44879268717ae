"""The only module that talks to OR-Tools.

It fills MathOpt's messages from arrays. MathOpt's Python objects, one per variable, would cost more
than most of the solves.
"""

import math
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from ortools.math_opt import (  # type: ignore[import-untyped]
    callback_pb2,
    model_parameters_pb2,
    model_pb2,
    model_update_pb2,
    parameters_pb2,
    result_pb2,
)
from ortools.math_opt.core.python import solver as core  # type: ignore[import-untyped]

from ev2marl.baselines.optimal.limits import Deadline, OutOfTime, SolverFailure
from ev2marl.baselines.optimal.program import Program, Rows, stacked
from ev2marl.core.layout import Floats, Integers


class Outcome(NamedTuple):
    """What branch and bound found."""

    values: Floats | None
    bound: float
    timed_out: bool


class Relaxation:
    """A linear programme in GLOP, which starts each solve from the last one's basis."""

    def __init__(self, program: Program, objective: Floats, deadline: Deadline) -> None:
        self._program, self._deadline = program, deadline
        self._model = _model(program, objective)
        self._lifted_to: dict[int, float] = {}
        self._glop: Any = None
        self._parameters = parameters_pb2.SolveParametersProto()
        self._parameters.glop.use_preprocessing = False
        self._parameters.glop.use_dual_simplex = True
        # Scaling would change with each added row, and so spoil the warm start.
        self._parameters.glop.use_scaling = False

    def solve(self) -> Floats | None:
        """The optimum, or None if the rows contradict each other."""
        try:
            if self._glop is None:
                self._glop = _call(core.new, parameters_pb2.SOLVER_TYPE_GLOP, self._model, _SETUP)
            _limit_time(self._parameters, self._deadline)
            return _optimum(_call(self._glop.solve, self._parameters, _PRIMAL_ONLY, *_NO_CALLBACKS))
        except SolverFailure:
            # A warm start can run into numerical trouble that a second solver does not share.
            self._glop = None
            parameters = parameters_pb2.SolveParametersProto()
            return _optimum(_highs(self._model, parameters, _PRIMAL_ONLY, self._deadline))

    def add(self, rows: Rows) -> Integers:
        """Add rows, and give their numbers."""
        update, first = model_update_pb2.ModelUpdateProto(), len(self._model.linear_constraints.ids)
        bounds, matrix = update.new_linear_constraints, update.linear_constraint_matrix_updates
        _fill_rows(bounds, matrix, rows, first)
        self._model.linear_constraints.MergeFrom(bounds)
        self._model.linear_constraint_matrix.MergeFrom(matrix)
        # GLOP's warm start fails on a row that has lost its only finite bound.
        self._lifted_to.update(zip(bounds.ids, self._program.least(rows) - 1, strict=True))
        self._update(update)
        return first + np.arange(len(rows.lower))

    def lift(self, rows: Integers) -> None:
        """Make some added rows, given in rising order, hold whatever the values."""
        update = model_update_pb2.ModelUpdateProto()
        for row in rows.tolist():
            self._model.linear_constraints.lower_bounds[row] = self._lifted_to[row]
            update.linear_constraint_updates.lower_bounds.ids.append(row)
            update.linear_constraint_updates.lower_bounds.values.append(self._lifted_to[row])
        self._update(update)

    def _update(self, update: Any) -> None:
        if self._glop is not None and not _call(self._glop.update, update):
            self._glop = None


def branch_and_bound(
    program: Program,
    binaries: Integers,
    objective: Floats,
    start: Floats,
    tolerance: float,
    nodes: int,
    deadline: Deadline,
    *,
    is_start_good: bool = False,
) -> Outcome:
    """Search with HiGHS from `start`, until within `tolerance` of the bound or out of `nodes`."""
    model = _model(program, objective, binaries)
    parameters = parameters_pb2.SolveParametersProto(
        node_limit=nodes, absolute_gap_tolerance=tolerance, relative_gap_tolerance=0
    )
    # Without these, HiGHS spends seconds on the first node for plans that are no better.
    parameters.highs.int_options.update(mip_pool_soft_limit=10, mip_pscost_minreliable=0)
    parameters.highs.bool_options.update(
        mip_allow_restart=False,
        mip_heuristic_run_rens=not is_start_good,
        mip_heuristic_run_rins=False,
        mip_heuristic_run_root_reduced_cost=False,
    )
    hints = model_parameters_pb2.ModelSolveParametersProto()
    hint = hints.solution_hints.add().variable_values
    hint.ids.extend(range(len(start)))
    hint.values.extend(np.clip(start, program.lower, program.upper).tolist())
    result = _highs(model, parameters, hints, deadline)
    ending = result.termination
    if ending.reason not in _SEARCHED:
        raise _failure(result)
    values = _values(result) if result.solutions else None
    return Outcome(
        values, ending.objective_bounds.dual_bound, ending.limit == result_pb2.LIMIT_TIME
    )


_INFEASIBLE = (
    result_pb2.TERMINATION_REASON_INFEASIBLE,
    result_pb2.TERMINATION_REASON_INFEASIBLE_OR_UNBOUNDED,
)
_SEARCHED = (
    result_pb2.TERMINATION_REASON_OPTIMAL,
    result_pb2.TERMINATION_REASON_FEASIBLE,
    result_pb2.TERMINATION_REASON_NO_SOLUTION_FOUND,
)
_SETUP = parameters_pb2.SolverInitializerProto()
_NO_CALLBACKS = (None, callback_pb2.CallbackRegistrationProto(), None, None)
_PRIMAL_ONLY = model_parameters_pb2.ModelSolveParametersProto()
_PRIMAL_ONLY.dual_values_filter.filter_by_ids = True
_PRIMAL_ONLY.reduced_costs_filter.filter_by_ids = True


def _highs(model: Any, parameters: Any, extras: Any, deadline: Deadline) -> Any:
    parameters.highs.int_options["threads"] = 1
    _limit_time(parameters, deadline)
    kind = parameters_pb2.SOLVER_TYPE_HIGHS
    # HiGHS ties a thread to the `threads` of its first solve, and refuses any other number after.
    # On a thread of their own, our solves and the user's cannot refuse each other.
    with ThreadPoolExecutor(1) as apart:
        arguments = (model, kind, _SETUP, parameters, extras, *_NO_CALLBACKS)
        return apart.submit(_call, core.solve, *arguments).result()


def _limit_time(parameters: Any, deadline: Deadline) -> None:
    deadline.check()
    parameters.time_limit.FromNanoseconds(math.ceil(min(deadline.left_s(), 1e9) * 1e9))


def _optimum(result: Any) -> Floats | None:
    if result.termination.reason == result_pb2.TERMINATION_REASON_OPTIMAL:
        return _values(result)
    if result.termination.reason in _INFEASIBLE:
        return None
    raise _failure(result)


def _call(function: Any, *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except Exception as error:  # its own error class is not public
        raise SolverFailure(f"OR-Tools raised {error}") from error


def _failure(result: Any) -> SolverFailure:
    if result.termination.limit == result_pb2.LIMIT_TIME:
        return OutOfTime()
    reason = result_pb2.TerminationReasonProto.Name(result.termination.reason)
    return SolverFailure(f"OR-Tools ended with {reason}")


def _values(result: Any) -> Floats:
    return np.array(result.solutions[0].primal_solution.variable_values.values)


def _model(program: Program, objective: Floats, binaries: Integers | None = None) -> Any:
    model, count = model_pb2.ModelProto(), len(program.upper)
    whole = np.zeros(count, bool)
    if binaries is not None:
        whole[binaries] = True
    model.variables.ids.extend(range(count))
    model.variables.lower_bounds.extend(program.lower.tolist())
    model.variables.upper_bounds.extend(program.upper.tolist())
    model.variables.integers.extend(whole.tolist())
    priced = np.flatnonzero(objective)
    model.objective.linear_coefficients.ids.extend(priced.tolist())
    model.objective.linear_coefficients.values.extend(objective[priced].tolist())
    _fill_rows(model.linear_constraints, model.linear_constraint_matrix, stacked(program.blocks), 0)
    return model


def _fill_rows(bounds: Any, matrix: Any, rows: Rows, first: int) -> None:
    bounds.ids.extend(range(first, first + len(rows.lower)))
    bounds.lower_bounds.extend(rows.lower.tolist())
    bounds.upper_bounds.extend(rows.upper.tolist())
    kept = np.flatnonzero(np.abs(rows.coefficient) > 1e-9)
    kept = kept[(rows.row[kept] << 32 | rows.variable[kept]).argsort(kind="stable")]
    matrix.row_ids.extend((rows.row[kept] + first).tolist())
    matrix.column_ids.extend(rows.variable[kept].tolist())
    matrix.coefficients.extend(rows.coefficient[kept].tolist())
