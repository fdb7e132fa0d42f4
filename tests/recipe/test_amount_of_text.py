"""The defaults that follow the amount of text."""

import shutil

import numpy as np
import pytest

import satweedie
from satweedie.fit import plan
from satweedie.fit.sweep import Sweeper
from tests.helpers import TOPICS


@pytest.fixture
def fitted(model_folder, tmp_path, monkeypatch):
    """As if the small corpus were so many times 16 million words."""

    def fit(amount, **options):
        with satweedie.open_counts(model_folder / "counts.db") as counts:
            monkeypatch.setattr(plan, "_USUAL_PIECES", sum(counts.frequencies) / amount)
        monkeypatch.setattr(plan, "_CELLS_TO_SPEND_ON_WORDS", 1)
        monkeypatch.setattr(plan, "_CELLS_TO_SPEND", 1)
        model = satweedie.fit_counts(counts.path, tmp_path / "m", overwrite=True, **options)
        return [model.settings[name] for name in ("power", "max_iter", "spelling", "whiten")]

    return fit


def test_more_text_gets_more_of_each(fitted):
    little, usual, much = (fitted(amount, dim=2, recipe_edition=2) for amount in (0.01, 1, 8))
    assert (little, usual) == ([1.2, 2, 100, 0.4], [1.2, 2, 200, 0.7])
    assert all(more > less for more, less in zip(much[:3], usual, strict=False))
    assert fitted(8, dim=2) == [*much[:2], 100, much[3]]


def test_given_settings_and_the_first_edition_hold(fitted):
    given = {"power": 1.1, "max_iter": 1, "spelling": 5, "whiten": 0.1}
    assert fitted(8, dim=2, **given) == list(given.values())
    assert fitted(8, dim=2, recipe_edition=1) == [1.2, 2, 120, 0.4]


@pytest.mark.parametrize(
    ("amount", "options", "is_said"), [(8, {}, True), (8, {"dim": 100}, False), (1, {}, False)]
)
def test_the_log_says_when_more_dimensions_would_pay(fitted, caplog, amount, options, is_said):
    caplog.set_level("INFO")
    fitted(amount, **options)
    assert ("--dim 300" in caplog.text) == is_said


def test_a_default_is_never_called_an_unused_option(fitted, caplog):
    assert fitted(8, dim=2, rows="pieces")[2:] == [None, 0.4]
    assert "was not used" not in caplog.text


@pytest.mark.parametrize(("options", "sweeps"), [({}, 3), ({"max_iter": 2}, 4)])
def test_only_the_default_budget_ends_on_the_rows(fitted, monkeypatch, options, sweeps):
    done, update = [], Sweeper.update
    monkeypatch.setattr(plan, "SMALL_CELLS", 1)
    monkeypatch.setattr(Sweeper, "update", lambda *a, **k: done.append(a) or update(*a, **k))
    fitted(1, dim=2, **options)
    assert len(done) == sweeps


def test_counts_of_tens_of_billions_of_words_add_up_and_fit(model_folder, tmp_path):
    """The commonest word passes 2^32 occurrences."""
    doublings, counts = 22, model_folder / "counts.db"
    for number in range(doublings):
        twice = [counts, shutil.copy(counts, tmp_path / "copy.db")]
        satweedie.merge(twice, counts := tmp_path / f"{number}.db")
    with (
        satweedie.open_counts(model_folder / "counts.db") as once,
        satweedie.open_counts(counts) as many,
    ):
        assert many.frequencies.tolist() == (once.frequencies * 2**doublings).tolist()
        assert many.frequencies[0] > 2**32
        kept = len(once.tokens)
        expected = once.to_scipy().toarray() * 2**doublings
        np.testing.assert_allclose(many.to_scipy().toarray()[:kept, :kept], expected)
    model = satweedie.fit_counts(counts, tmp_path / "model", dim=6, precision="int16")
    for topic in TOPICS:
        assert model.similar(topic[0], 1)[0][0] in topic
