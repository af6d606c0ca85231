import numpy as np
import pytest
from numpy.polynomial import legendre

import sem_ale as sa
from sem_ale import basis, time_schemes


@pytest.mark.parametrize(("rule", "lost"), [(sa.gauss_lobatto, 3), (sa.gauss_legendre, 1)])
def test_quadrature_is_exact_to_its_degree_and_no_further(rule, lost):
    for n in range(2, 201):
        nodes, weights = rule(n)
        integrals = weights @ legendre.legvander(nodes, 2 * n - lost + 1)
        assert abs(integrals[:-1] - 2 * np.eye(2 * n - lost + 1)[0]).max() < 1e-13
        assert abs(integrals[-1]) > 1e-3
        assert (np.diff(nodes) > 0).all()


def test_rules_are_private_copies():
    sa.gauss_lobatto(4)[0][:] = 0
    assert sa.gauss_lobatto(4)[0][0] == -1


@pytest.mark.parametrize("n", [1, -3, 2.5, "4", None, True, 10**9])
def test_impossible_rules_are_refused(n):
    with pytest.raises(sa.SemAleError, match="number of points"):
        sa.gauss_lobatto(n)


@pytest.mark.parametrize("n", [2, 5, 12, 33])
def test_matrices_are_exact_on_polynomials(n, rng):
    nodes, p = sa.gauss_lobatto(n)[0], legendre.Legendre(rng.normal(size=n))
    points = np.append(rng.uniform(-1, 1, 9), nodes[1])
    assert np.allclose(basis.interpolation_matrix(nodes, points) @ p(nodes), p(points), 0, 1e-12)
    assert np.allclose(basis.differentiation_matrix(nodes) @ p(nodes), p.deriv()(nodes), 0, 1e-10)
    assert np.allclose(basis.modal_matrix(nodes) @ p(nodes), p.coef, 0, 1e-12)
    assert np.allclose(basis.low_pass_matrix(nodes) @ p(nodes), p.cutdeg(n - 2)(nodes), 0, 1e-12)


def test_tensor_apply_is_the_kronecker_product(rng):
    matrix, field = rng.normal(size=(3, 4)), rng.normal(size=(4, 4, 4))
    expected = np.kron(np.kron(matrix, matrix), matrix) @ field.ravel()
    assert np.allclose(basis.tensor_apply(matrix, field, 3).ravel(), expected)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_time_schemes_keep_their_order_on_uneven_steps(order, rng):
    steps, p = rng.uniform(0.5, 2, order), np.polynomial.Polynomial(rng.normal(size=order + 1))
    times, slope = np.append(0, -np.cumsum(steps)), p.deriv()
    assert time_schemes.backward_difference(steps) @ p(times) == pytest.approx(slope(0))
    assert time_schemes.extrapolation(steps) @ slope(times[1:]) == pytest.approx(slope(0))
    assert time_schemes.adams_bashforth(steps) @ slope(times[1:]) == pytest.approx(
        p(0) - p(times[1])
    )
