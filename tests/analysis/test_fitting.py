"""The fit that every job's figures come from."""

import numpy as np
import pytest

from reflectometer.core.points import blank_points
from reflectometer.models.fitting import fit_rho

X = np.linspace(-1, 1, 21)


def line(parameters):
    return parameters[0] + 1j * parameters[1] * X


@pytest.mark.parametrize("stated", [True, False])
def test_the_interval_of_a_straight_line_is_the_textbooks(stated):
    rng, sigma, held = np.random.default_rng(0), 0.01, []
    points = blank_points(len(X))
    if stated:
        points["rho_cov"] = points["rho_cov_total"] = sigma**2, 0, sigma**2
    for _ in range(300):
        points["rho"] = line([0.2, 0.5]) + sigma * rng.standard_normal((len(X), 2)) @ [1, 1j]
        held.append(fit_rho(line, [0, 0], points).estimate(lambda parameters: parameters[1]))
    _, low, high = np.transpose(held)
    assert np.median(high - low) / 2 == pytest.approx(2.02 * sigma / np.linalg.norm(X), rel=0.05)
    assert 0.92 < np.mean((low < 0.5) & (high > 0.5)) < 0.985


def test_a_parameter_that_nothing_fixes_gives_no_fit():
    points = blank_points(len(X))
    points["rho"] = 0.1
    assert fit_rho(lambda parameters: parameters[0] + 0j * X, [0, 0], points) is None


def test_a_figure_that_overflows_within_its_interval_has_no_bound_and_no_warning():
    points = blank_points(len(X))
    points["rho"] = 0.1 * X**2

    def faint(parameters):
        return parameters[0] + 1e-9j * parameters[1] * X

    figure = fit_rho(faint, [0, 0], points).estimate(lambda parameters: np.exp(parameters[1]))
    assert figure == (1, -np.inf, np.inf)
