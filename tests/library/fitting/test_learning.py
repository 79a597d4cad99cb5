"""What a fit makes of clean records, and of real ones."""

import numpy as np
import pytest

import faultlens
from faultlens.fitting import fit_with_report
from tests.library.fitting.plants import Plant


def share_in_alarm(model, record):
    return np.mean(faultlens.Monitor(model).run(record)["alarm"] > 0)


@pytest.mark.parametrize(
    "shape",
    [(1, 1, 0, 0.6), (3, 3, 1, 0.9), (6, 2, 2, 0.97), (4, 5, 0, 0.99), (5, 3, 2, 0.995)],
    ids=str,
)
def test_it_predicts_within_5_percent_of_the_true_filter(shape):
    plant = Plant(sum(shape[:3]), *shape)
    model, later = faultlens.fit(plant.record(5000), plant.inputs), plant.record(5000)
    assert plant.excess(model, later) == pytest.approx(1, abs=0.05)
    assert len(model.states) <= shape[0] + 2
    results = faultlens.Monitor(model).run(later)
    assert not results["alarm"].any()
    assert np.nanstd(results["residual.y0"]) == pytest.approx(1, abs=0.06)


def test_a_controller_is_not_taken_for_the_plant():
    plant = Plant(2, radius=0.7)
    fit = fit_with_report(plant.record(5000, feedback=0.15), plant.inputs)
    assert "D" not in fit.model.document
    assert plant.excess(fit.model, plant.record(5000)) == pytest.approx(1, abs=0.05)


def test_inputs_that_move_in_steps_are_not_taken_for_a_controller_s():
    plant = Plant(127, 5, 1, 1, radius=0.6)
    fit = fit_with_report(plant.record(5000), plant.inputs)
    assert fit.warnings == []
    assert plant.excess(fit.model, plant.record(5000)) == pytest.approx(1, abs=0.05)


def test_gaps_missing_values_and_outliers_cost_little():
    plant = Plant(4)
    record, random = plant.record(6000), np.random.default_rng(0)
    for name in plant.outputs:
        record[name][random.random(6000) < 0.05] = np.nan
        record[name][random.integers(6000, size=10)] += 15
    record["y1"][3000:3004] = -9999
    kept = np.ones(6000, bool)
    kept[1000:1500] = kept[2000:2003] = False
    fit = fit_with_report({name: column[kept] for name, column in record.items()}, plant.inputs)
    later = plant.record(5000)
    assert plant.excess(fit.model, later) == pytest.approx(1, abs=0.05)
    residuals = faultlens.Monitor(fit.model).run(later)["residual.y1"]
    assert np.nanstd(residuals) == pytest.approx(1, abs=0.1)
    assert all("outliers left out" in s.remark and "5% missing" in s.remark for s in fit.signals)


def test_units_change_no_residual():
    plant = Plant(5)
    record, later = plant.record(1500), plant.record(300)

    def converted(table):
        return table | {
            "y0": 1e9 * table["y0"] + 1e12,
            "y1": 1e-9 * table["y1"],
            "u0": 5 - table["u0"],
        }

    plain = faultlens.Monitor(faultlens.fit(record, "u0")).run(later)
    scaled = faultlens.Monitor(faultlens.fit(converted(record), "u0")).run(converted(later))
    np.testing.assert_allclose(scaled["residual.y2"][20:], plain["residual.y2"][20:], atol=1e-3)


def test_useless_columns_are_dropped_with_their_reason():
    record = Plant(6, inputs=0).record(600)
    more = {
        "setpoint": np.full(600, 4.5),
        "fahrenheit": 1.8 * record["y0"] + 32,
        "total": record["y1"] + record["y2"],
        "hours": 1000 + 0.25 * np.arange(600),
    }
    fit = fit_with_report(record | more)
    assert fit.model.outputs == ("y0", "y1", "y2")
    assert fit.model.steady == {"setpoint": 4.5}
    assert fit.dropped["fahrenheit"] == "it repeats y0"
    assert fit.dropped["total"] == "it is worked out from y1, y2"
    assert "counts" in fit.dropped["hours"]


@pytest.mark.parametrize("inputs", [0, 1])
@pytest.mark.parametrize("kind", ["wander", "ramp"])
def test_a_drift_that_goes_on_raises_nothing(kind, inputs):
    plant = Plant(8, inputs=inputs)
    record = plant.record(12_000)
    steps = plant.random.normal(0, 0.1, 12_000) if kind == "wander" else np.full(12_000, 0.003)
    record["y0"] += np.cumsum(steps)
    fit = fit_with_report({name: column[:2000] for name, column in record.items()}, plant.inputs)
    assert kind == "wander" or fit.model.alarms.limits.drifting == ("y0",)
    assert share_in_alarm(fit.model, record) == 0


@pytest.mark.parametrize("hold", [5, 60])
def test_an_analyser_that_holds_its_value_raises_nothing(hold):
    plant = Plant(9, inputs=0)
    record = plant.record(9000)
    record["y2"] = np.repeat(record["y2"][::hold], hold)
    fit = fit_with_report({name: column[:3000] for name, column in record.items()})
    assert f"holds a value for {hold}" in fit.signals[2].remark.replace("61", "60")
    assert share_in_alarm(fit.model, record) == 0


@pytest.mark.parametrize("every", [10, 60])
def test_an_analyser_that_seldom_reports_raises_nothing(every):
    record = Plant(3).record(3000)
    record["y2"][np.arange(3000) % every > 0] = np.nan
    model = faultlens.fit({name: column[:2000] for name, column in record.items()}, "u0")
    assert share_in_alarm(model, record) == 0


def test_records_too_short_to_have_a_past_are_refused():
    record = Plant(3).record(400)
    pairs = [{name: column[i : i + 2] for name, column in record.items()} for i in range(0, 400, 2)]
    with pytest.raises(faultlens.DataError, match="usable rows"):
        faultlens.fit(pairs)


def test_heavy_tails_raise_no_lasting_alarm():
    random = np.random.default_rng(0)
    record = {name: random.standard_t(3, 20_000) for name in "abc"}
    model = faultlens.fit({name: column[:3000] for name, column in record.items()})
    assert share_in_alarm(model, record) < 0.002


def test_50_signals_with_500_rows():
    plant = Plant(10, states=8, outputs=50, inputs=0)
    model, later = faultlens.fit(plant.record(500)), plant.record(1000)
    assert np.mean(plant.excess(model, later)) < 1.15
    assert share_in_alarm(model, later) == 0


@pytest.mark.parametrize(("rows", "outputs", "needed"), [(30, 2, 50), (80, 20, 100)])
def test_too_little_data_is_told_how_much_it_takes(rows, outputs, needed):
    with pytest.raises(faultlens.DataError, match=f"{rows} usable rows.* at least {needed}:"):
        faultlens.fit(Plant(0, outputs=outputs, inputs=0).record(rows))


def test_an_upset_in_the_record_is_pointed_out():
    record = Plant(12, inputs=0).record(4000)
    record["y1"][2700:2720] += np.random.default_rng(0).normal(0, 6, 20)
    [warning] = [text for text in fit_with_report(record).warnings if "unlike" in text]
    assert "t = 27" in warning
