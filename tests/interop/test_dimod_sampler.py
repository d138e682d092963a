import sys
import unittest
import warnings

import dimod
import dimod.testing
import pytest

import ctmc_aqc as aqc


class Normalizing(aqc.CtmcSampler):
    """Some of dimod's models have J = 105, which takes millions of segments as it stands."""

    def sample(self, bqm, **options):
        return super().sample(bqm, normalize=True, **options)


@dimod.testing.load_sampler_bqm_tests(Normalizing)
class TestDimodsSuite(unittest.TestCase):
    def test_api(self):
        dimod.testing.assert_sampler_api(aqc.CtmcSampler())


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_asymmetric_ground_states_are_found(vartype):
    bqm = dimod.BQM(
        {"z": 1.0, ("a", 1): -1.5, 3: 0.8}, {("z", 3): 0.5, (("a", 1), 3): -0.1}, 2.0, vartype
    )
    best = dimod.ExactSolver().sample(bqm).first
    found = aqc.CtmcSampler().sample(bqm, num_reads=400, seed=0, schedule=aqc.schedules.linear(30))
    assert (found.first.sample, found.first.energy) == (best.sample, best.energy)
    p = aqc.evolve(aqc.problems.from_bqm(bqm), aqc.schedules.linear(30)).success_probability.value
    assert (found.record.energy == best.energy).mean() >= p - 0.01 - 4.5 * (
        p * (1 - p) / 400
    ) ** 0.5


def test_reads_follow_the_mean_distribution():
    bqm = dimod.BQM.from_ising({0: 0.5, 1: -0.2}, {(0, 1): 0.3})
    options = {"schedule": aqc.schedules.linear(3), "compiler": aqc.Ctmc(3)}
    energies = aqc.CtmcSampler().sample(bqm, num_reads=3000, seed=0, **options).record.energy
    exact = aqc.average(aqc.problems.from_bqm(bqm), **options).energy.value
    assert abs(energies.mean() - exact) < 4.5 * energies.std() / 3000**0.5


def test_inside_composites():
    sampler = dimod.TruncateComposite(dimod.TrackingComposite(aqc.CtmcSampler()), 1)
    options = {"num_reads": 9, "seed": 5, "compiler": aqc.Ring(2, 512), "normalize": True}
    found = sampler.sample_qubo({(0, 0): -100, (0, 1): 300, (1, 1): -200}, **options)
    assert (len(found), found.first.sample, found.first.energy) == (1, {0: 0, 1: 1}, -200)
    with pytest.warns(dimod.exceptions.SamplerUnknownArgWarning):
        sampler.sample_ising({0: 1}, {}, beta=3)


def test_a_reverse_anneal_starts_where_it_is_told_to():
    bqm = dimod.BQM.from_ising({"a": 0.1}, {("a", "b"): -1})
    # It hardly leaves s = 1, so the spins stay in the local minimum that they start in.
    schedule = aqc.schedules.piecewise_linear([(0, 1), (1, 0.999), (2, 1)])
    options = {"schedule": schedule, "compiler": aqc.Trotter(8), "seed": 0}
    with pytest.warns(UserWarning, match="choose one with initial_state=$"):
        aqc.CtmcSampler().sample(bqm, **options)
    for start in ({"a": 1, "b": 1}, [("b", -1), ("a", -1)]):
        with warnings.catch_warnings(action="ignore"):
            found = aqc.CtmcSampler().sample(bqm, initial_state=start, **options)
        assert list(found.aggregate().samples()) == [dict(start)]
        assert found.info["initial_state"] == dict(start)


def test_oceans_anneal_schedule_is_answered_with_ours():
    with pytest.warns(dimod.exceptions.SamplerUnknownArgWarning, match="as schedule=aqc"):
        aqc.CtmcSampler().sample_ising({0: 1}, {}, anneal_schedule=[(0, 0), (20, 1)])


def test_a_missing_extra_gives_the_install_command(monkeypatch, write):
    monkeypatch.setitem(sys.modules, "dimod", None)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    monkeypatch.delitem(sys.modules, "ctmc_aqc.interop.dimod_sampler")
    monkeypatch.delitem(vars(aqc), "CtmcSampler")
    with pytest.raises(ImportError, match=r"pip install '\.\[dimod\]'"):
        _ = aqc.CtmcSampler
    with pytest.raises(ImportError, match=r"pip install '\.\[excel\]'"):
        aqc.read_schedule(write(b"PK\x03\x04"), 1)


def test_a_long_wait_is_announced_before_it_begins():
    bqm = dimod.generators.ran_r(1, 12, seed=0)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.raises(UserWarning, match=r"roughly \S+ s.*aqc.Trotter\(\d+\)"):
            aqc.CtmcSampler().sample(bqm, num_reads=10**5)
        aqc.CtmcSampler().sample(bqm, num_reads=10**3, compiler=aqc.Trotter(20))
        aqc.CtmcSampler().sample_ising({0: 1.0}, {})
