"""`minimize` and `solve`: they check their arguments and start the loop."""

import inspect
import os
from collections.abc import Callable
from typing import Any

from predprey.api.arguments import read_plan, read_sources
from predprey.api.reuse import read_past
from predprey.errors import InputError, KeywordError, refuse_unknown, suggestion
from predprey.evaluation.function import WithArguments
from predprey.history.run_record import Record
from predprey.problem.laboratory import Experiments
from predprey.problem.outcomes.column_labels import Tolerance
from predprey.problem.problem import Problem
from predprey.readers.pymoo_pygmo import as_problem
from predprey.result import Result
from predprey.run.loop import run
from predprey.run.stopping import Stop


def minimize(
    fun: Callable[..., Any],
    bounds: Any,
    *,
    args: Any = (),
    x0: Any = None,
    constraints: Any = (),
    budget: int | None = None,
    method: Any = "auto",
    seed: int | None = None,
    vectorized: bool = False,
    workers: Any = 1,
    directory: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    callback: Callable[[Result], Any] | None = None,
    stop: Stop | None = None,
    tolerance: Tolerance = None,
    noisy: bool | None = None,
    reliability: float | None = None,
    reuse: Any = None,
    batch: int | None = None,
    asynchronous: bool = False,
    amend: bool = False,
    fresh: bool = False,
    **unknown: Any,
) -> Result:
    """Find the design within `bounds` for which `fun` is least or, with several objectives, the Pareto front.

    Args:
        fun: Your model, as a function of one design. It returns a number, a sequence of objectives, or an `Outcome`
            with constraints. The first good evaluation sets how many of each there are. If it raises an `Exception`, or
            returns a NaN or an infinity, that evaluation has failed and the search goes on.
        bounds: The variables. Give a list of `(lower, upper)` pairs, `Real` or `Integer`, or SciPy's `Bounds`, and
            `fun` gets a float array of its own. Or give a mapping from names to those or to a `Choice`, and `fun` gets
            a dict. A side may be None or infinite, and equal sides fix a variable.
        args: Further arguments, as in SciPy: the call is `fun(x, *args)`. A resumed run warns if it can see that
            they or `fun` have changed.
        x0: One starting design or several, also as a DataFrame. They are evaluated first. A variable with no bounds is
            searched outward from its start, or else from zero.
        constraints: SciPy's `LinearConstraint`, `NonlinearConstraint` or dicts, in which "ineq" means `>= 0`. Every
            proposed design keeps the equalities of a `LinearConstraint`. The constraints run with `fun`, in its worker.
            This process may call one once more to count its values, and calls them on resuming and reuse.
            `keep_feasible` is refused.
        budget: The most evaluations. It is a hard limit, in which a failed evaluation counts once. The default is 500
            (n + 1) for n free variables, and at most 25,000, so set your own for a slow model. With a `Fidelity`, a
            cheaper model's evaluation counts by its share of the real one's cost.
        method: "auto", which needs no tuning. "sobol" only samples, as a design of experiments. For research, the name
            of a published method, such as "mpp", or its settings, such as `MPP(elite=40)`.
        seed: A whole number. The same seed and settings give the same designs. By default it is the stored run's, or
            else it is drawn at random.
        vectorized: Whether `fun` takes k designs at once, as a (k, n) array or a dict of columns, and returns all k
            outcomes. In the dict, an array variable has the shape (k, size).
        workers: Where evaluations run: a number of processes (-1 for one on each core), a `concurrent.futures`
            executor, or a Dask `Client`. With 1 they run in this process.
        directory: A folder in which every evaluation is stored. The same call again resumes the run.
        progress: Whether to show a bar on standard error. None shows one on a terminal or in a notebook only.
        callback: A function that gets the `Result` so far after each batch. If it returns true, the run stops.
        stop: A `Stop`, whose rules end the run before its budget is spent.
        tolerance: How far a constraint may be missed. It is one number for all, or a mapping whose keys are "ineq",
            "eq" or the names of constraints. Those of a plain function are `g1`, `g2`, ... and `h1`, `h2`, ..., and
            their defaults are 1e-8 and 1e-4.
        noisy: Whether the same design gives different outputs. If so, designs may be repeated, and the result goes by
            estimates. None leaves it to the stored run, and otherwise means no.
        reliability: The share of the made parts in which each inequality must hold, where variables have a `std`. The
            default is 0.95.
        reuse: Past results, which cost no budget: the path of a table or of a run's folder, a `Result`, or a list of
            these.
        batch: How many designs go out together. In an asynchronous run, it is how many are out at once.
        asynchronous: Whether a free worker gets a new design at once. The same seed then gives another run each time.
        amend: Whether to apply changed variables, constraints or tolerances to the run in `directory`. It keeps its
            evaluations, their ids and its budget. Without this, a changed problem is refused.
        fresh: Whether to move the run in `directory` aside, and start anew.

    Raises:
        InputError: The input is bad, such as a misspelt name or a function whose number of objectives changes.
        ModelError: The first evaluations have all failed.
    """
    arguments = {name: value for name, value in locals().items() if name in _RUN_ARGUMENTS}
    refuse_unknown(unknown, ["args", "reliability", *_RUN_ARGUMENTS], "minimize")
    args = args if isinstance(args, tuple) else (args,)
    function = WithArguments(fun, args) if args and callable(fun) else fun
    return solve(Problem(bounds, function, reliability=reliability), **arguments)


def solve(
    problem: Any,
    *,
    x0: Any = None,
    constraints: Any = (),
    budget: int | None = None,
    method: Any = "auto",
    seed: int | None = None,
    vectorized: bool = False,
    workers: Any = 1,
    directory: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    callback: Callable[[Result], Any] | None = None,
    stop: Stop | None = None,
    tolerance: Tolerance = None,
    noisy: bool | None = None,
    reuse: Any = None,
    batch: int | None = None,
    asynchronous: bool = False,
    amend: bool = False,
    fresh: bool = False,
    **unknown: Any,
) -> Result:
    """Solve a problem that names its own model, objectives and constraints.

    The keyword arguments are those of `minimize`, without `args`, and without `reliability`, which the `Problem`
    takes. A problem with named objectives takes its constraints in `subject_to`, and not in `constraints`.

    Args:
        problem: A `Problem`, as `load` also gives, or a problem of pymoo or pygmo.
    """
    arguments = {name: value for name, value in locals().items() if name in _RUN_ARGUMENTS}
    for key in unknown:
        if key in inspect.signature(Problem).parameters:
            raise KeywordError(f"solve has no option {key!r}. Give it to the problem, as in Problem(..., {key}=...).")
    refuse_unknown(unknown, _RUN_ARGUMENTS, "solve")
    try:
        return Result(launch(problem, **arguments))
    except BaseException as error:
        if isinstance(record := getattr(error, "result", None), Record):
            error.result = Result(record)  # type: ignore[attr-defined]
        raise


def launch(
    problem: Any,
    *,
    constraints: Any = (),
    vectorized: bool = False,
    tolerance: Tolerance = None,
    noisy: bool | None = None,
    reuse: Any = None,
    **arguments: Any,
) -> Record:
    """`solve`, with the further arguments of a `Plan`, which only the command line gives."""
    problem = as_problem(problem)
    if not isinstance(problem, Problem):
        raise InputError(f"solve needs a Problem, not {problem!r:.60}. For a function and bounds, call minimize.")
    if isinstance(problem.function, Experiments):
        problem.function()  # which says what to do instead
    if problem.function is None and problem.outputs:
        name = problem.outputs[0]
        hint = suggestion(name, problem.space.names)
        raise InputError(f"{name!r} is no variable or formula, and there is no function to give it. {hint}")
    if problem.function is None:
        raise InputError("The problem has no model. Give it a function or formulas, or run it yourself with Search.")
    problem = problem.varied(constraints=constraints, vectorized=vectorized, tolerance=tolerance, noisy=noisy)
    sources = read_sources(reuse)
    plan = read_plan(problem.space, start=problem.start, reuse=sources, vectorized=bool(vectorized), **arguments)
    # They are read before the run's folder is touched, since the folder may be one of them.
    return run(problem, plan, [read_past(source, problem) for source in sources])


_RUN_ARGUMENTS = [
    name for name, given in inspect.signature(solve).parameters.items() if given.kind is given.KEYWORD_ONLY
]
