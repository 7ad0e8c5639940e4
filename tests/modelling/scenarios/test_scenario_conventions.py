"""A scenario means what it means to mpi-sppy, and gets values only if it is the one solved."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import pyomo_steep as steep

sputils = pytest.importorskip("mpisppy.utils.sputils")

NEED = {"calm": 3.0, "windy": 8.0, "storm": 14.0}
CHANCE = {"calm": 0.625, "windy": 0.25, "storm": 0.125}


def harbour(name, berths="berths"):
    """Berths, cranes and tugs differ in cost and limit, so it matters which are tied."""
    m = pyo.ConcreteModel(name)
    m.add_component(berths, own := pyo.Var(bounds=(0, 4)))
    m.cranes, m.tugs = pyo.Var(bounds=(0, 6)), pyo.Var(bounds=(0, 5))
    m.waiting = pyo.Var(bounds=(0, None))
    m.budget = pyo.Constraint(expr=own + m.cranes <= 9)
    m.serve = pyo.Constraint(expr=own + m.cranes + m.tugs + m.waiting >= NEED[name])
    m.cost = pyo.Objective(expr=own + 2 * m.cranes + 3 * m.tugs + 11 * m.waiting + 1)
    return m


def creator(probability=lambda m: CHANCE[m.name], lists=lambda m: {}, edit=lambda m: None):
    def build(name):
        m = harbour(name)
        if (chance := probability(m)) is not None:
            m._mpisppy_probability = chance
        sputils.attach_root_node(m, 0, **{"varlist": [m.berths, m.cranes]} | lists(m))
        edit(m)
        return m

    return build


def solved(build, names=NEED, **options):
    problem, solver = steep.scenarios(build, names, **options), pyo.SolverFactory("steep_ascent")
    pyo.assert_optimal_termination(solver.solve(problem))
    return problem, solver.report.objective


def assert_as_in_mpisppy(build, names=NEED):
    whole = sputils.create_EF(list(names), build)
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(whole))
    problem, objective = solved(build, names)
    assert objective == approx(pyo.value(whole.EF_Obj))
    for name in names:
        m = problem.model(name)
        assert m.serve.lslack() >= -1e-9 and m.budget.uslack() >= -1e-9
    return problem


def with_param(m):
    m.chance = pyo.Param(initialize=CHANCE[m.name], mutable=True)
    return 4 * m.chance


def with_fixed_variable(m):
    m.chance = pyo.Var(initialize=CHANCE[m.name])
    m.chance.fix()
    return m.chance + 0.5


@pytest.mark.parametrize(
    "probability",
    [
        with_param,
        with_fixed_variable,
        lambda m: pyo.Param(initialize=CHANCE[m.name]),
        lambda m: np.float32(CHANCE[m.name]),
        lambda m: int(8 * CHANCE[m.name]),
        lambda m: float(m.name != "storm"),
        lambda m: "uniform",
    ],
)
@pytest.mark.parametrize("names", [list(NEED), ["storm", "calm"], ["windy"]])
def test_probabilities_of_each_kind_and_of_any_subset(probability, names):
    assert_as_in_mpisppy(creator(probability), names)


@pytest.mark.parametrize("kind", [Decimal, Fraction, np.array, lambda p: pyo.Expression(expr=p)])
def test_other_kinds_of_number(kind):
    assert solved(creator(lambda m: kind(CHANCE[m.name])))[1] == approx(solved(creator())[1])


@pytest.mark.parametrize(
    "lists",
    [
        lambda m: {"nonant_ef_suppl_list": [m.tugs]},
        lambda m: {"nonant_ef_suppl_list": [m.cranes, m.tugs]},
        lambda m: {"surrogate_nonant_list": [m.tugs]},
        lambda m: {"surrogate_nonant_list": [m.cranes]},
        lambda m: {"surrogate_nonant_list": [m.tugs], "nonant_ef_suppl_list": [m.tugs]},
        lambda m: {"varlist": [m.berths, m.berths]},
        lambda m: {"varlist": []},
    ],
)
def test_each_list_of_the_root(lists, caplog):
    assert_as_in_mpisppy(creator(lists=lists))
    assert not caplog.records


def test_variables_are_tied_by_their_place_whatever_their_names(caplog):
    def renamed(name):
        m = harbour(name, berths=f"berths_{name}")
        sputils.attach_root_node(m, 0, [m.component(f"berths_{name}")])
        return m

    assert assert_as_in_mpisppy(renamed).model("storm").berths_storm.value == approx(4)
    assert not caplog.records
    swapped = creator(lists=lambda m: {"varlist": [m.berths, m.tugs][:: 1 - 2 * (m.name < "d")]})
    problem = assert_as_in_mpisppy(swapped)
    assert problem.model("calm").tugs.value == problem.model("storm").berths.value
    assert "'berths' of scenario 'windy' is tied to 'tugs' of scenario 'calm'" in caplog.text


def test_a_variable_that_one_scenario_fixes_is_fixed_in_all():
    problem = assert_as_in_mpisppy(creator(edit=lambda m: m.name == "windy" and m.cranes.fix(1.5)))
    assert problem.model("calm").cranes.value == approx(1.5)


def test_mpisppys_own_measure_of_risk():
    cvar = pytest.importorskip("mpisppy.utils.cvar")
    assert_as_in_mpisppy(creator(edit=lambda m: cvar.add_cvar(m, cvar_weight=2, cvar_alpha=0.8)))


def test_the_callers_weights_replace_the_probabilities_and_are_not_normalised():
    doubled = {name: 2 * chance for name, chance in CHANCE.items()}
    objective = solved(creator(lambda m: "often"), weights=doubled)[1]
    assert objective == approx(2 * solved(creator())[1])


OUTSIDE = pyo.ConcreteModel()
OUTSIDE.dredging = pyo.Var(bounds=(0, 1))


def as_pysp(m):
    m.PySP_prob = 0.5
    del m._mpisppy_probability


def with_odd_domain(m):
    m.idle = pyo.Var(within=pyo.Set(initialize=[0, 2, 7]))
    m._mpisppy_node_list[0].nonant_vardata_list.append(m.idle)


def root(m):
    return m._mpisppy_node_list[0]


@pytest.mark.parametrize(
    ("flaw", "message"),
    [
        (lambda m: setattr(m, "_mpisppy_probability", "uniform"), "no probability"),
        (lambda m: setattr(m, "_mpisppy_probability", "0.5"), "probability '0.5'"),
        (lambda m: setattr(m, "_mpisppy_probability", -0.5), "probability -0.5"),
        (lambda m: setattr(m, "_mpisppy_probability", m.tugs / 5), "probability .*tugs"),
        (lambda m: setattr(m, "_mpisppy_probability", [0.5]), r"probability \[0.5\]"),
        (as_pysp, "PySP_prob"),
        (lambda m: setattr(m, "_mpisppy_variable_probability", []), "_variable_probability"),
        (lambda m: setattr(root(m), "name", "OTHER"), "'berths' as .* of the node 'OTHER'"),
        (lambda m: root(m).nonant_ef_suppl_vardata_list.append(m.tugs), "'tugs' as nonant_ef"),
        (lambda m: root(m).surrogate_vardatas.add(m.cranes), "only one has 'cranes'"),
        (lambda m: root(m).nonant_vardata_list.append(m.cost), "'cost', which is no variable"),
        (lambda m: m.budget.set_value(m.tugs <= OUTSIDE.dredging), "'dredging' of another model"),
        (with_odd_domain, "'idle' has the domain"),
    ],
)
def test_what_is_not_honoured_is_refused_by_name(flaw, message):
    with pytest.raises(ValueError, match=f"'windy'.*{message}"):
        solved(creator(edit=lambda m: m.name == "windy" and flaw(m)))


def test_no_probability_at_all_and_a_deep_tree_beside_shared_are_refused():
    with pytest.raises(ValueError, match="probability 0, and so has every other"):
        solved(creator(lambda m: 0))
    deep = creator(edit=lambda m: m._mpisppy_node_list.append(root(m)))
    with pytest.raises(ValueError, match="3 stages"):
        solved(deep, shared=lambda m: [m.berths])


@pytest.mark.parametrize("name", ["calm", "storm"])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: m.tugs.setub(5 + 1e-8), "bounds or domain of 'tugs'"),
        (lambda m: m.tugs.__setattr__("domain", pyo.Integers), "bounds or domain of 'tugs'"),
        (lambda m: m.cranes.setub(7), "bounds, domain or cost of 'cranes'"),
        (lambda m: m.cost.set_value(m.cost.expr + m.berths), "or cost of 'berths'"),
        (lambda m: m.cost.set_value(m.cost.expr + 1e-7 * m.tugs), "the cost of 'tugs'"),
        (lambda m: m.cost.set_value(m.cost.expr + 1), "constant of 'cost'"),
        (lambda m: m.cost.set_sense(pyo.maximize), "sense or constant of 'cost'"),
        (lambda m: m.serve.set_value(m.serve.body >= m.serve.lb + 1e-7), "constants of 'serve'"),
        (lambda m: m.serve.set_value(m.serve.body + m.tugs >= m.serve.lb), "cients of 'serve'"),
        (lambda m: m.budget.set_value(m.berths + m.cranes <= 2), "constants of 'budget'"),
        (lambda m: m.budget.set_value(m.berths <= 9), "coefficients of 'budget'"),
        (lambda m: m.add_component("cap", pyo.Constraint(expr=m.berths <= 1)), "gained 'cap'"),
        (lambda m: m.budget.deactivate(), "lost"),
        (lambda m: m.tugs.fix(0), "lost"),
        (lambda m: m.cranes.fix(0), "'budget'"),
        (lambda m: setattr(m, "_mpisppy_probability", 0.3), "its probability"),
    ],
)
def test_values_are_not_loaded_into_a_scenario_that_has_changed(name, change, message):
    changes = []
    problem, _ = solved(creator(edit=lambda m: [change(m) for change in changes]))
    changes.append(change)
    with pytest.raises(ValueError, match=f"'{name}' is not the model that was solved: .*{message}"):
        problem.model(name)


def test_another_order_and_another_last_digit_are_the_same_model():
    turn = [1]

    def build(name):
        m, parts = pyo.ConcreteModel(), [0.1, 0.2, 0.3][:: turn[0]]
        m.kinds = pyo.Set(initialize=["a", "b", "c"][:: turn[0]])
        m.own, m.hired = pyo.Var(m.kinds, bounds=(0, 9)), pyo.Var(m.kinds, bounds=(0, None))
        m.cap = pyo.Constraint(m.kinds, rule=lambda m, k: m.own[k] <= ord(k) - 96)
        m.serve = pyo.Constraint(
            m.kinds, rule=lambda m, k: m.own[k] + sum(parts) * m.hired[k] >= NEED[name]
        )
        m.cost = pyo.Objective(expr=sum(m.own.values()) + 3 * sum(m.hired.values()))
        return m

    problem, _ = solved(build, shared=lambda m: [m.own])
    turn[0] = -1
    m = problem.model("storm")
    assert m.own.extract_values() == approx({"a": 1, "b": 2, "c": 3})
    assert m.hired["a"].value == approx(13 / 0.6)


def test_a_shared_variable_has_the_whole_models_reduced_cost():
    def with_suffixes(m):
        m.dual, m.rc = None, pyo.Suffix(direction=pyo.Suffix.IMPORT)
        m.cranes.setub(2)

    # With 4 berths and 2 cranes, one more of either saves a tug if windy and waiting in a storm.
    problem, _ = solved(creator(edit=with_suffixes))
    saving = 3 * CHANCE["windy"] + 11 * CHANCE["storm"]
    for name in NEED:
        m = problem.model(name)
        assert (m.rc[m.berths], m.rc[m.cranes]) == approx((1 - saving, 2 - saving))
    assert m.dual[m.serve] == approx(11 * CHANCE["storm"])
