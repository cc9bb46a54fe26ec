import pytest

from perdure.methods import InputError, startup


def test_the_characteristic_stops_at_its_limit_of_rounds(monkeypatch):
    monkeypatch.setattr("perdure.methods.startup.characteristic.MAX_ROUNDS", 50)
    within = startup.operating_characteristic(30, accept=0.98, reject=0.92)
    assert within.consumer_risk == pytest.approx(0.139, abs=5e-4)
    with pytest.raises(InputError, match="characteristic: is computed for up to 50 rounds"):
        startup.operating_characteristic(30_000, accept=0.9999, reject=0.99987)
