from collections import Counter
from itertools import pairwise
from math import comb

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chisquare, kstest
from support import reference

from slfvflow.config.study import SampleConfig
from slfvflow.scenarios import sampling
from slfvflow.scenarios.sampling import Sample, SampledGenerator


@pytest.fixture
def small_cells(monkeypatch):
    monkeypatch.setattr(sampling, "DRAWS_PER_CELL", 1)


@given(st.lists(st.integers(1, 5), min_size=1, max_size=5), st.integers(0, 25), st.integers(0, 99))
def test_sharing_out_beside_its_twin(room, wanted, seed):
    room.sort(reverse=True)
    uniforms = np.random.default_rng(seed).random((40, 2))
    free, left = [list(range(places)) for places in room], wanted
    for which, place in uniforms:
        cell = free[int(which * len(room))]
        if left and int(place * max(room)) in cell:
            cell.pop()
            left -= 1
    taken = np.zeros(len(room), np.int64)
    assert sampling._share_out(np.array(room), taken, wanted, uniforms) == left
    assert taken.tolist() == [places - len(cell) for places, cell in zip(room, free, strict=True)]


@pytest.mark.parametrize("size", [3, 5])
def test_every_subset_is_equally_likely(small_cells, size):
    seen = Counter(tuple(Sample.draw(7, size, seed).indices(0, size)) for seed in range(1400))
    assert len(seen) == comb(7, size)
    assert chisquare(list(seen.values())).pvalue > 0.001


@pytest.mark.parametrize("population", [10**6, 2**62, 2**62 + 1, reference.COUNTS[300], 7**900])
def test_a_sample_is_uniform_and_without_repeats(population):
    indices = Sample.draw(population, 20_000, seed=3).indices(0, 20_000).tolist()
    assert indices == sorted(set(indices))
    assert len(indices) == 20_000
    assert 0 <= indices[0] <= indices[-1] < population
    assert kstest([index / population for index in indices], "uniform").pvalue > 0.001
    assert chisquare(np.bincount([index % 16 for index in indices])).pvalue > 0.001


@given(st.sets(st.integers(1, 19_999), max_size=6))
def test_the_sample_is_the_same_however_it_is_sliced(cuts):
    sample = Sample.draw(30_000, 20_000, seed=1)
    parts = [sample.indices(*span) for span in pairwise([0, *sorted(cuts), 20_000])]
    assert np.array_equal(np.concatenate(parts), np.concatenate(list(sample.cells())))


def test_a_seed_gives_the_sample_that_it_always_has():
    pinned = [505802086, 505805151, 505942920]
    assert Sample.draw(10**9, 10_000, seed=1).indices(4999, 5002).tolist() == pinned
    assert Sample.draw(10**9, 10_000, seed=2).indices(4999, 5002).tolist() != pinned


def test_scenarios_past_64_bits_are_named_by_their_index():
    generator = reference.fuel_control(300)
    found = SampledGenerator(generator, Sample.draw(generator.count, 50, seed=1)).slice(10, 20)
    for rank, (label,) in enumerate(found.labels.to_list()):
        assert np.array_equal(found.suffixes.scenario(rank), generator.find(label))


@pytest.mark.parametrize(
    ("config", "population", "size"),
    [
        ({"count": 20}, 100, 20),
        ({"count": 200}, 100, 100),
        ({"fraction": 0.07}, 100, 7),
        ({"fraction": 0.25}, 476_590_093, 119_147_524),
        ({"fraction": 1e-25}, 10**27, 100),
        ({"epsilon": 0.01, "delta": 0.05}, 10**9, 18_445),
    ],
)
def test_sample_sizes(config, population, size):
    assert SampleConfig(**config).size(population) == size
