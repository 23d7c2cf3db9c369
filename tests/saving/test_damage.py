"""Files that are damaged behind a checksum that still fits. None may crash the core."""

import copy
import json
import random
import warnings

import pytest

import equivalens as eq
from equivalens import saving
from equivalens.records import checksum_of
from saving.results_to_save import MAKERS, evaluated, made

WRONG = [None, True, -1, 0, 1, 2, 3, 7, 10**4, 2**31, 2**70, 0.5, -1e308, "nan", "", [], {}]
WORDS = ["add", "gather", "sum", "input", "stage", "result", "linear", "take", "where", "samples"]


def places(field):
    """Of every field, as its container and its key."""
    keys = (
        field if isinstance(field, dict) else range(len(field)) if isinstance(field, list) else ()
    )
    for key in keys:
        yield field, key
        yield from places(field[key])


def damage(content, chance):
    everywhere = list(places(content))
    container, key = chance.choice(everywhere)
    old, way = container[key], chance.randrange(5)
    if way == 0:
        del container[key]
    elif way == 1:
        container[key] = chance.choice(WRONG)
    elif way == 2 and isinstance(container, list):
        container.insert(key, copy.deepcopy(old))
    elif way == 3 and isinstance(old, str):
        container[key] = chance.choice(WORDS)
    elif type(old) is bool:
        container[key] = not old
    elif type(old) is int:
        container[key] = old + chance.choice([-2, -1, 1, 2])
    else:
        alike = [each[at] for each, at in everywhere if at == key]
        container[key] = copy.deepcopy(chance.choice(alike))


def outcome(whole, seed):
    content = copy.deepcopy({key: whole[key] for key in ("result", "records")})
    damage(content, random.Random(seed))
    head = {key: whole[key] for key in ("format", "kind")} | {"sha256": checksum_of(content)}
    saving._definitions.clear()
    with warnings.catch_warnings(action="ignore"):
        try:
            loaded = saving.loaded(json.dumps(head | content).encode(), "file")
        except eq.InputError as error:
            assert "damaged" in str(error)
            return "refused"
        try:
            evaluated(loaded).to_dict()
            loaded.monte_carlo(50, seed=1, threads=1)
        except (eq.InputError, eq.ConvergenceError):
            return "refused in use"
    return "loaded"


@pytest.mark.parametrize("name", MAKERS)
def test_a_damaged_file_is_an_error_or_another_sound_result(name, tmp_path, monkeypatch):
    monkeypatch.setattr(saving, "_definitions", {})
    eq.save(tmp_path / "a.json", made(name))
    whole = json.loads((tmp_path / "a.json").read_text())
    outcomes = [outcome(whole, seed) for seed in range(60)]
    assert outcomes.count("refused") > 15 and "loaded" in outcomes
