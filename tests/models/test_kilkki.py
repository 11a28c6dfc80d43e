import numpy as np
import pytest
from scipy.integrate import solve_ivp

from models.kilkki import Kilkki, Stand
from simopt import Action, Refused, SimoptError

pytestmark = pytest.mark.filterwarnings("ignore::simopt.SimoptWarning")

RNG = np.random.default_rng(0)


def policy(*values):
    return "; ".join(f"SET V{n} {x}" for n, x in zip((1, 2, 3, 4, 11), values, strict=True))


@pytest.mark.parametrize(("label", "worth"), [("KKDP", 1093.631), ("KK#1", 1095.177)])
def test_the_bundled_policies(session, label, worth):
    assert session.run(f"READ {label}; SIMULATE")["objective"] == pytest.approx(worth, abs=5e-4)


def test_the_cuts_of_kkdp(session):
    cuts = session.run("READ KKDP; SIMULATE")["cuts"]
    assert [round(cut["standing"], 1) for cut in cuts] == [284.5, 299.0, 196.9]
    assert [round(cut["money"], 2) for cut in cuts] == [819.36, 1182.14, 1697.10]


@pytest.mark.parametrize(
    ("rate", "values", "worth"),
    [
        (0.01, (62, 102, 74, 160, 92), 3250.05),
        (0.03, (53, 138, 69, 165, 83), 499.15),
        (0.04, (48, 144, 69, 169, 84), 257.59),
        (0.02, (0, 0, 0, 0, 65.6), 1073.98),
        (0.02, (58.4, 189.1, 0, 0, 77.5), 1106.22),
    ],
)
def test_other_rates_and_thinnings(session, rate, values, worth):
    result = session.run(f"READ KKDP; SET rate {rate}; {policy(*values)}; SIMULATE")
    assert result["objective"] == pytest.approx(worth, abs=5e-3)


@pytest.mark.parametrize("volume", [0.01, 0.5, 6, 120, 500])
@pytest.mark.parametrize(("age", "later"), [(20, 21), (20, 80), (55, 73), (30, 400)])
def test_growth_agrees_with_an_ode_solver(volume, age, later):
    def slope(t, v):
        return 8.257 * t**-1.156 * 10 ** (-0.001228 * v) * v

    solved = solve_ivp(slope, (age, later), [volume], "DOP853", rtol=1e-12, atol=1e-14).y[0, -1]
    assert Kilkki().grow(Stand(age, volume), later, RNG).volume == pytest.approx(solved, rel=1e-8)


def test_arrays_equal_scalars():
    rng, model = np.random.default_rng(1), Kilkki()
    volumes, ages = rng.uniform(0.5, 6, 60), rng.uniform(10, 120, 60)

    def thin(volume, age):
        stand = model.grow(Stand(0, volume), age, RNG)
        try:
            return model.act(stand, Action("thin", age, volume=50), RNG).yields["money"]
        except Refused:
            return np.nan

    singly = [thin(v, a) for v, a in zip(volumes.tolist(), ages.tolist(), strict=True)]
    assert 0 < np.isnan(singly).sum() < 60
    np.testing.assert_allclose(thin(volumes, ages), singly, rtol=1e-10)


@pytest.mark.parametrize(
    ("change", "cause"), [("V1 15", "before age 20"), ("V2 300", "leave some"), ("V3 50", "order")]
)
def test_impossible_policies_are_refused(session, change, cause):
    with pytest.raises(SimoptError, match=cause):
        session.run(f"READ KKDP; SET {change}; SIMULATE")
