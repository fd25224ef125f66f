import numpy as np
import pytest

from bessfleet.agents.program import Program, Unsolved


def disc(radius):
    """Maximises 3x + 4y within a disc."""
    program = Program()
    point = program.variables(2, low=-np.inf, cost=[-3, -4])
    reach = program.variables(1)
    limit = program.rows((1, reach), high=radius)
    program.cones([np.append(program.rows((1, reach)), program.rows((1, point)))])
    return program, point, limit


def test_a_cone_gives_the_point_on_the_circle_and_the_radius_s_price():
    program, point, limit = disc(10)
    values, duals = program.solve_conic()
    assert values[point] == pytest.approx([6, 8], abs=1e-3)
    assert duals[limit] == pytest.approx([-5], abs=1e-4)


def test_an_empty_cone_program_is_unsolved():
    with pytest.raises(Unsolved, match="Infeasible"):
        disc(-1)[0].solve_conic()


def test_both_solvers_agree_on_a_linear_program_and_its_prices():
    program = Program()
    x = program.variables(3, high=[9, 9, 1], cost=[1, 2, -1])
    program.rows((1, x[:1]), (1, x[1:2]), low=4, high=4)
    program.rows((1, x[1:2]), (-1, x[2:]), low=-0.5, high=7)
    program.rows((1, x[:1]), high=3)
    program.rows((1, x[1:2]), low=1.5)
    for conic, linear in zip(program.solve_conic(), program.solve_linear(), strict=True):
        assert conic == pytest.approx(linear, abs=1e-5)


SOLVERS = [
    lambda program: program.solve().values,
    lambda program: program.solve_linear()[0],
    lambda program: program.solve_conic()[0],
]


def cover(cost=1.0, coefficient=1.0, need=1.0, high=5.0):
    """Meets a need with x, or with y at twice the cost."""
    program = Program()
    x, y = program.variables((2, 1), high=high, cost=[[cost], [2]])
    program.rows((coefficient, x), (1, y), low=need)
    return program


@pytest.mark.parametrize("solve", SOLVERS)
@pytest.mark.parametrize("part", ["cost", "coefficient", "need", "high"])
def test_a_nan_is_never_taken_for_an_optimum(solve, part):
    with pytest.raises(Unsolved, match="NaN"):
        solve(cover(**{part: np.nan}))


@pytest.mark.parametrize("solve", SOLVERS)
@pytest.mark.parametrize("changes", [{"need": 11}, {"cost": -1, "high": np.inf}])
def test_infeasible_and_unbounded_programs_are_unsolved(solve, changes):
    with pytest.raises(Unsolved):
        solve(cover(**changes))


def test_a_program_that_highs_refuses_is_named_and_spoils_no_later_one():
    with pytest.raises(Unsolved, match="too large"):
        cover(coefficient=1e16).solve_linear()
    assert cover().solve_linear()[0] == pytest.approx([1, 0])


def test_a_linear_program_that_runs_out_of_time_gives_no_values():
    with pytest.raises(Unsolved, match="Time limit"):
        cover().solve_linear(seconds=0)
    with pytest.raises(Unsolved, match="Time limit"):
        cover().solve(seconds=0, accept_best=True)


@pytest.mark.parametrize("solve", SOLVERS)
def test_costs_add_up_over_a_repeated_variable_and_no_row_is_needed(solve):
    program = Program()
    x = program.variables(2, high=1, cost=3)
    program.add_cost(-2, x[[0, 0, 1]])
    assert solve(program) == pytest.approx([1, 0], abs=1e-6)
