from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st

import oilrisk
from oilrisk.estimation.panel import simulation
from oilrisk.estimation.panel.effects import TwoWayEffects
from oilrisk.estimation.panel.preparation import Index
from support import ROOT, cli, shared_data, write_job

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
JOB = {"kind": "panel-iv", "unit": "u", "time": "t", "outcome": "y", "endogenous": ["x"], "instruments": ["z1", "z2"]}


def small_panel():
    generator = np.random.default_rng(0)
    frame = pd.DataFrame(generator.normal(size=(120, 5)), columns=["y", "x", "z1", "z2", "w"])
    frame = frame.assign(u=np.repeat(list("ABCDEFGHIJ"), 12), t=np.tile(range(12), 10))
    return frame.assign(x=frame.x + frame.z1 + frame.w).drop([3, 40, 41, 77])


def run(frame, out="run", **keys):
    return oilrisk.run(JOB | {"data": {"file": frame}, "leave_one_out": False} | keys, out)


def prepared(frame, name, **keys):
    data = run(frame, forecastability={"a": {"events": "y", "predictors": name}}, **keys)["data"]
    return pd.Series(data.value.sel(column=name).values, [data.unit.values, data.time.values])


def test_column_3_of_table_2_is_reproduced_to_every_printed_digit():
    cli("examples", "disasters-iv", "--data", shared_data(""))
    table = pd.read_csv(shared_data("disasters/table2_published.csv"), index_col=[0, 1])
    printed, result = table[["c3_iv_macro_full", "c3_se"]].sort_index(), oilrisk.run("disasters-iv.yaml", "run")
    estimates, first = result["estimates"].to_dataset(), result["first_stage"].to_dataset()
    for block, group, labels in [
        ("second_stage", estimates, estimates.term.values),
        ("first_stage_level", first.sel(term="level"), first.instrument.values),
        ("first_stage_vol", first.sel(term="volatility"), first.instrument.values),
    ]:
        ours = np.column_stack([group.coefficient, group.standard_error]).round(3)
        assert ours.tolist() == printed.loc[block].loc[list(labels)].values.tolist()
    column = printed.c3_iv_macro_full
    assert round(first.f.item(0), 2) == column["first_stage_level", "F"]
    assert round(first.conditional_f.item(1), 2) == column["first_stage_vol", "F"]
    assert round(estimates.j_p_value, 3) == column["test", "overid_p"]
    assert estimates.observations == column["sample", "observations"]
    assert any("weak for volatility" in text for text in estimates.warnings)
    assert any("not significant at 5% without" in text for text in estimates.warnings)
    beside = pd.read_csv(oilrisk.report("run").parent / "tables/published-1.csv")
    assert len(beside) == 6 and (beside.Ours.round(3) == beside.Published).all()


def test_the_example_recovers_its_coefficients_where_least_squares_does_not():
    result, truth = oilrisk.run(ROOT / "examples/panel-iv.yaml", "run"), list(simulation.COEFFICIENTS.values())
    for group, near in ("estimates", True), ("least_squares", False):
        assert (abs(result[group].coefficient - truth) < 3 * result[group].standard_error).values.tolist() == [near] * 2
    assert "Simulated data" in oilrisk.report("run").read_text()


def test_estimates_equal_those_with_every_dummy_written_out():
    from linearmodels.iv import IV2SLS

    frame = small_panel()
    frame.loc[5, "z2"], frame.loc[6, "u"] = np.nan, None
    tests = {"a": {"events": "z1", "predictors": ["w", "z2"]}}
    result = run(frame.sample(frac=1, random_state=1), controls="w", leave_one_out=True, forecastability=tests)
    frame = frame.dropna()

    def dummies(rows):
        model = IV2SLS.from_formula("y ~ 1 + w + C(u) + C(t) + [x ~ z1 + z2]", rows)
        return model.fit(cov_type="clustered", clusters=pd.factorize(rows.u)[0])

    assert result["estimates"].attrs["dropped"] == 2
    np.testing.assert_allclose(result["estimates"].coefficient, dummies(frame).params[["x", "w"]])
    np.testing.assert_allclose(result["estimates"].standard_error, dummies(frame).std_errors[["x", "w"]])
    np.testing.assert_allclose(
        result["leave_one_out"].coefficient.sel(unit="C"), dummies(frame[frame.u != "C"]).params.x
    )
    plain = smf.ols("x ~ z1 + z2 + w + C(u) + C(t)", frame).fit()
    assert result["estimates"].attrs["cragg_donald"] == pytest.approx(plain.f_test("z1 = z2 = 0").fvalue)
    clustered = smf.ols("z1 ~ w + z2 + C(u) + C(t)", frame).fit("pinv", "cluster", {"groups": pd.factorize(frame.u)[0]})
    assert result["forecastability"].f_p_value.item() == pytest.approx(clustered.f_test("w = z2 = 0").pvalue)


@pytest.mark.parametrize("rounded", [lambda x: x.round(5), lambda x: x.astype("float32")], ids=["decimals", "float32"])
def test_nearly_collinear_columns_give_the_tests_of_their_differences(rounded):
    from linearmodels.iv import IV2SLS

    frame = small_panel().assign(z2=lambda rows: rounded(3 * rows.z1).astype(float), y=lambda rows: rows.y + rows.x)
    frame = frame.assign(v=rounded(frame.w).astype(float))
    result, groups = run(frame, controls=["w", "v"]), pd.factorize(frame.u)[0]
    apart = frame.assign(z2=1e6 * (frame.z2 - 3 * frame.z1), v=1e6 * (frame.v - frame.w))
    fits = [smf.ols(f"{name} ~ z1 + z2 + w + v + C(u) + C(t)", apart) for name in "xy"]
    f, rubin = (fit.fit("pinv", "cluster", {"groups": groups}).f_test("z1 = z2 = 0") for fit in fits)
    first, estimates = result["first_stage"], result["estimates"]
    ours = [first.f.item(), first.conditional_f.item(), estimates.anderson_rubin, estimates.anderson_rubin_p_value]
    np.testing.assert_allclose(ours, [f.fvalue, f.fvalue, rubin.fvalue, rubin.pvalue], rtol=1e-5)
    model = IV2SLS.from_formula("y ~ 1 + w + v + C(u) + C(t) + [x ~ z1 + z2]", apart)
    fit = model.fit(cov_type="clustered", clusters=groups)
    ours = [estimates.coefficient.item(0), estimates.standard_error.item(0)]
    np.testing.assert_allclose(ours, [fit.params.x, fit.std_errors.x], rtol=1e-5)


def test_a_unit_without_which_there_is_no_estimate_is_not_said_to_make_it_insignificant():
    frame = small_panel().assign(z1=lambda rows: rows.z1 * (rows.u == "C"), y=lambda rows: rows.y + 9 * rows.x)
    told = " ".join(run(frame, instruments="z1", leave_one_out=True).attrs["warnings"])
    assert "There is no estimate without C" in told and "not significant" not in told


def test_the_only_country_with_a_coup_takes_that_instrument_with_it():
    instruments = [f"l1savg{name}shock" for name in ("nat", "pol", "rev", "ter")]
    job = {"kind": "panel-iv", "data": str(shared_data("disasters/panel_rebuilt.csv")), "instruments": instruments}
    job |= {"unit": "country", "time": ["year", "quarter"], "outcome": "ydgdp", "endogenous": "cs_index_vol"}
    result = oilrisk.run(job, "run")
    peru = result["leave_one_out"].sel(unit="PER")
    assert [round(peru[name].item(), 2) for name in ("coefficient", "standard_error")] == [-10.70, 1.05]
    assert not any("PER" in text for text in result.attrs["warnings"])


@given(st.sets(st.tuples(st.integers(0, 5), st.integers(0, 7)), min_size=1), st.integers(0, 9))
def test_effects_and_lags_are_exact_in_any_unbalanced_panel(cells, lag):
    cells = sorted(cells)
    (unit, time), values = np.transpose(cells), np.random.default_rng(0).normal(size=(len(cells), 1))
    dummies, effects = np.hstack([np.eye(6)[unit], np.eye(8)[time]]), TwoWayEffects(unit, time)
    np.testing.assert_allclose(
        effects.remove(values), values - dummies @ np.linalg.lstsq(dummies, values)[0], atol=1e-9
    )
    assert effects.count == np.linalg.matrix_rank(dummies)
    known = dict(zip(cells, values[:, 0], strict=True))
    np.testing.assert_equal(
        Index(unit, time).lag(values[:, 0], lag), [known.get((u, t - lag), np.nan) for u, t in cells]
    )


def test_derived_columns_equal_those_of_pandas_whatever_the_dates_look_like():
    frame = small_panel().assign(size=lambda rows: np.exp(rows.w), shut=lambda rows: 1.0 * (rows.index == 20))
    rule = {"column": "size", "missing_if": "shut", "winsorise": 0.05, "mean": 4, "log": True, "lag": 1, "divide": 2}
    labels = {t: f"Q{t % 4 + 1} {1990 + t // 4}" for t in range(12)}
    ours = prepared(frame.assign(t=frame.t.map(labels)), "new", derive={"new": rule})
    size = frame.set_index(["t", "u"])["size"].mask(frame.shut.values > 0)
    wide = np.log(size.clip(*size.quantile([0.05, 0.95])).unstack().rolling(4).mean()).shift() / 2
    np.testing.assert_allclose(ours, wide.rename(index=labels).unstack()[ours.index])


def test_an_index_is_the_first_principal_component():
    from statsmodels.multivariate.pca import PCA

    ours = prepared(small_panel(), "index", derive={"index": {"column": ["x", "w"]}})
    assert abs(np.corrcoef(ours, PCA(small_panel()[["x", "w"]].values).factors[:, 0])[0, 1]) == pytest.approx(1)
    assert ours.std() == pytest.approx(1) and np.corrcoef(ours, small_panel().x)[0, 1] > 0


def test_an_event_list_gives_one_weighted_shock_of_a_type_a_period():
    rows = [
        "A,2,flood,1.5",
        "A,2,Quake,3",
        "HK,4,flood,2",
        "C,1,epidemic,9",
        "D,7,flood,0.5",
        "E,6,quake,",
        "Z,1,flood,4",
    ]
    Path("events.csv").write_text("\n".join(["u,t,what,jump", *rows]))
    events = {"file": "events.csv", "type": "what", "jump": "jump", "same_as": {"HK": "B"}}
    ours = prepared(small_panel(), "natural", event_list=events | {"types": {"natural": ["flood", "quake"]}})
    assert ours[ours > 0].to_dict() == {("A", "2"): 2, ("B", "4"): 1}
    assert "1 natural events match no row of the panel, from line 8" in cli("resume", "run").output


@pytest.mark.parametrize(
    ("change", "keys", "message"),
    [
        ({}, {"outcome": "yy"}, "has no column 'yy'"),
        ({}, {"endogenous": ["x", "w"], "instruments": "z1"}, "1 cannot identify 2"),
        ({}, {"instruments": ["z1", "z1"]}, "instruments[2]: 'z1' has no variation"),
        ({"z2": lambda rows: 2.0 * rows.t}, {}, "'z2' has no variation beyond the effects of units and times"),
        ({"z2": 0}, {}, "'z2' has no variation: it is 0 in every"),
        ({"z2": lambda rows: rows.z1 - rows.x}, {}, "'z2' has no variation beyond the effects and 'x', 'z1'"),
        ({"y": lambda rows: 2 * rows.x}, {}, "outcome: 'y' is fitted exactly by the effects and 'x'"),
        ({"t": lambda rows: rows.t // 2}, {}, "lines 2 and 3 are both for A at 0"),
        ({"x": lambda rows: rows.x.where(rows.t == 0)}, {}, "10 complete rows are too few"),
        ({"x": lambda rows: rows.x.astype(object).mask(rows.index == 2, "oops")}, {}, "oops"),
        ({}, {"derive": {"x": {"column": "x", "mean": 20}}}, "missing everywhere"),
    ],
)
def test_bad_panels_are_refused_with_the_cause(change, keys, message):
    small_panel().assign(**change).to_csv("panel.csv", index=False)
    result = cli("run", write_job(JOB | {"data": {"file": "panel.csv"}} | keys), "--out", "run")
    assert result.exit_code == 2 and message in result.output and not Path("run").exists()
