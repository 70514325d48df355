import itertools
import shutil

import numpy as np
import pyomo.environ as pyo
import pytest

from boundwise.models.errors import InputError, SolverError
from boundwise.models.milp import solve_milp
from boundwise.models.solvers import Solvers

SOLVERS = [
    "highs",
    pytest.param("glpk", marks=pytest.mark.skipif(not shutil.which("glpsol"), reason="needs GLPK")),
    pytest.param("cbc", marks=pytest.mark.skipif(not shutil.which("cbc"), reason="needs CBC")),
]


def knapsack(size, sense=pyo.minimize):
    random = np.random.default_rng(0)
    weights = random.integers(1, 1000, (size // 6 + 1, size))
    profits = weights.mean(axis=0) + 300 * random.random(size)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(size), within=pyo.Binary)
    m.fits = pyo.ConstraintList()
    for row in weights:
        m.fits.add(sum(int(w) * m.x[j] for j, w in enumerate(row)) <= row.sum() / 2)
    m.goal = pyo.Objective(expr=-int(sense) * sum(c * m.x[j] for j, c in enumerate(profits)), sense=sense)
    return m, weights, profits


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize("solver", SOLVERS)
def test_finds_the_enumerated_optimum(solver, sense):
    model, weights, profits = knapsack(10, sense)
    choices = np.array(list(itertools.product([0, 1], repeat=10)))
    best = (choices @ profits)[(choices @ weights.T <= weights.sum(axis=1) / 2).all(axis=1)].max()
    outcome = solve_milp(model, solvers=Solvers(milp=solver), time_limit=30)
    assert (outcome.status, outcome.solver) == ("optimal", solver)
    assert outcome.objective == pytest.approx(-int(sense) * best)
    assert outcome.bound == pytest.approx(outcome.objective)


@pytest.mark.parametrize("solver", SOLVERS)
def test_reports_infeasibility(solver):
    model = knapsack(6)[0]
    model.impossible = pyo.Constraint(expr=model.x[0] + model.x[1] >= 3)
    outcome = solve_milp(model, solvers=Solvers(milp=solver))
    assert (outcome.status, outcome.objective) == ("infeasible", None)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_bound_at_the_time_limit_lies_below_a_known_solution(solver):
    outcome = solve_milp(knapsack(200)[0], solvers=Solvers(milp=solver), time_limit=0.1)
    assert outcome.status == "time_limit"
    assert outcome.bound is None or outcome.bound <= -71535.99


def test_options_reach_the_solver():
    solvers = Solvers(options={"highs": {"mip_rel_gap": 0.05}})
    outcome = solve_milp(knapsack(200)[0], solvers=solvers, time_limit=30)
    assert outcome.status == "optimal"
    assert outcome.bound < outcome.objective - 1


def test_a_missing_solver_is_one_message(caplog):
    with pytest.raises(SolverError, match="'no_such_solver' is not installed"):
        solve_milp(knapsack(6)[0], solvers=Solvers(milp="no_such_solver"))
    assert not caplog.records


@pytest.mark.parametrize("domain", [pyo.NonNegativeIntegers, pyo.NonNegativeReals])
@pytest.mark.parametrize("solver", SOLVERS)
def test_tells_unbounded_from_infeasible_and_takes_a_model_without_an_objective(solver, domain):
    m, solvers = pyo.ConcreteModel(), Solvers(milp=solver)
    m.x, m.y = pyo.Var(within=domain), pyo.Var(within=domain)
    m.least = pyo.Constraint(expr=m.x >= 2 + m.y)
    assert solve_milp(m, solvers=solvers, time_limit=10).objective == 0
    assert m.x.value >= 2
    m.goal = pyo.Objective(expr=m.x, sense=pyo.maximize)
    assert solve_milp(m, solvers=solvers, time_limit=10).status == "unbounded"
    m.impossible = pyo.Constraint(expr=m.y <= -1)
    assert solve_milp(m, solvers=solvers, time_limit=10).status == "infeasible"


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_model_without_rows_can_be_unbounded(solver):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(within=pyo.Integers)
    m.goal = pyo.Objective(expr=m.x)
    assert solve_milp(m, solvers=Solvers(milp=solver)).status == "unbounded"


@pytest.mark.parametrize("options", [{"mip_gap": 0.1}, {"mip_rel_gap": "small"}, {"mip_rel_gap": [1]}])
def test_an_option_that_highs_refuses_is_an_error(options):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(within=pyo.Binary)
    model.most = pyo.Objective(expr=model.x, sense=pyo.maximize)
    assert solve_milp(model, solvers=Solvers(options={"highs": {"mip_rel_gap": 0}})).objective == 1
    with pytest.raises(InputError, match="highs does not take the option"):
        solve_milp(model, solvers=Solvers(options={"highs": options}))
