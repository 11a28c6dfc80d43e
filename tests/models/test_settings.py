import numpy as np
import pytest

from simopt import Action, Refused, SimoptError
from simopt.bundled import POLICIES
from simopt.stand.registry import Registry
from simopt.stand.simulator import carry_out


@pytest.mark.parametrize("wrong", ["high", (1, 2), -1.0])
@pytest.mark.parametrize("name", ["meyers", "goulding", "pmrc96", "table"])
def test_a_wrong_setting_is_named_and_is_not_a_mere_refusal(name, wrong):
    model = Registry().find(name)({"file": str(POLICIES / "example_yields.csv")})
    for action, settings in model.actions.items():
        for setting in settings:
            done = Action(action, 0 if action == "plant" else 30, **{setting: wrong})
            with pytest.raises(SimoptError, match=setting) as raised:
                carry_out(model, [done], np.random.default_rng(0))
            assert not isinstance(raised.value, Refused)
