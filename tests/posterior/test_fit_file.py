"""The fit file: whole, open to other tools, and never half written."""

import arviz as az
import pytest
import xarray as xr

import soilbayes as sb

ASK = {"at": {"sigma1": [100, 400]}, "given": {"Dr": 0.6}}


def test_a_saved_fit_predicts_as_before(simulated_power):
    loaded = sb.load(simulated_power.path)
    xr.testing.assert_equal(sb.predict(loaded, **ASK), sb.predict(simulated_power, **ASK))
    assert loaded.tree.equals(simulated_power.tree)
    assert loaded.simulated


def test_arviz_and_xarray_open_it_and_arviz_agrees_that_it_converged(simulated_power):
    with xr.open_datatree(simulated_power.path) as tree:
        assert tree["observed_data"]["eps1"].sizes == {"specimen": 8, "reading": 14}
        assert {"format_version", "model", "model_file", "seed", "versions"} <= set(tree.attrs)
        table = az.summary(tree, round_to="none")
    checks = sb.summary(simulated_power).attrs
    assert table["r_hat"].max() == pytest.approx(checks["r_hat"])
    assert table["ess_bulk"].min() == pytest.approx(checks["ess_bulk"])


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.99])
def test_a_truncated_file_is_refused(simulated_power, tmp_path, share):
    whole = simulated_power.path.read_bytes()
    (tmp_path / "cut.nc").write_bytes(whole[: int(share * len(whole))])
    with pytest.raises(sb.InputError, match="not a whole soilbayes fit file"):
        sb.load(tmp_path / "cut.nc")


def test_a_later_format_asks_for_an_upgrade(simulated_power, tmp_path):
    later = sb.load(simulated_power.path)
    later.tree.attrs["format_version"] = 4
    later.save(tmp_path / "later.nc")
    with pytest.raises(sb.InputError, match="Upgrade"):
        sb.load(tmp_path / "later.nc")


def test_an_interrupted_save_leaves_the_earlier_file(simulated_power, tmp_path, monkeypatch):
    def interrupted(self, store):
        assert len(list(tmp_path.iterdir())) == 2
        raise KeyboardInterrupt

    (tmp_path / "fit.nc").write_bytes(b"earlier")
    monkeypatch.setattr(xr.Dataset, "dump_to_store", interrupted)
    with pytest.raises(KeyboardInterrupt):
        simulated_power.save(tmp_path / "fit.nc", force=True)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"fit.nc": b"earlier"}


def test_the_file_is_what_xarray_itself_would_write(simulated_power, tmp_path):
    simulated_power.tree.to_netcdf(tmp_path / "plain.nc", engine="h5netcdf")
    sb.Fit(simulated_power.tree).save(tmp_path / "ours.nc")
    xr.testing.assert_identical(*(xr.load_datatree(tmp_path / name) for name in ("ours.nc", "plain.nc")))


def test_a_notebook_shows_the_summary(simulated_power):
    assert "8 simulated tests" in simulated_power._repr_html_()
