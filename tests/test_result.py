import numpy as np

from reflectometer import Result
from reflectometer.core.flags import Flag
from reflectometer.core.points import blank_points


def five_points():
    points = blank_points(5)
    points["rho"] = [0.1, 0.01j, 0.5, 0.5, np.nan]
    points["flags"][1:4] = Flag.CHANNEL_EXCLUDED, Flag.CLIPPED | Flag.GLITCH, Flag.UNCALIBRATED
    points["rho_cov"], points["rho_cov_total"] = [1, 0, 1], [4, -1, 9]
    return Result(points, "mast", True)


def test_return_loss_flags_and_covariance():
    result = five_points()
    np.testing.assert_allclose(result.return_loss[:2], [20, 40])
    assert result.flags == [[], ["channel_excluded"], ["clipped", "glitch"], ["uncalibrated"], []]
    assert result.valid.tolist() == [True, True, False, False, False]
    assert result.covariance.tolist() == [[[4, -1], [-1, 9]]] * 5


def test_a_part_of_a_result_is_a_result():
    result = five_points()
    assert result[1].rho.tolist() == result[-4:2].rho.tolist() == [0.01j]
    assert (len(result[result.valid]), result[0].name, result[0].corrected) == (2, "mast", True)
    assert [len(point) for point in result] == [1] * 5
