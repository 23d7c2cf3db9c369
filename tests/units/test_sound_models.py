"""However a sound model is written, it gives the answer of coherent SI units, or is refused."""

import random
import re
import warnings

import pytest

import equivalens as eq
from units.sound_models import UNITS, sound_model, u_of

SEEDS = range(0, 600, 100)
KINDS = ("temperature", "difference", "angle", "ratio", "length")
# Where each label says whether it is of a temperature or of a difference.
PLAIN = {"temperature": ["°C", "°F"], "difference": ["Δ°C", "Δ°F"], "seebeck": ["µV/°C", "mV/°F"]}
IN_DOUBT = "a temperature or a difference|a coefficient per degree|by 2π or by nothing"


class Problem:
    def __init__(self, seed, is_plain):
        self.rng, self.is_plain = random.Random(seed), is_plain
        self.model = sound_model(self.rng, self.rng.choice(KINDS), self.rng.randint(1, 3))
        self.labels = {name: self.label(each.kind) for name, each in self.model.inputs().items()}
        self.unit = self.label(self.model.kind, is_output=True)

    def label(self, kind, is_output=False):
        labels = (self.is_plain and PLAIN.get(kind)) or list(UNITS[kind])
        # A difference may be asked for in °C, but that of a thermocouple may be a temperature.
        is_either = is_output and kind == "difference" and "volt" not in self.model.written()
        return self.rng.choice([*labels, "°C"] if is_either else labels)

    def stated(self, given):
        size, zero = UNITS[given.kind][self.labels[given.name]]
        value, label = (given.value - zero) / size, self.labels[given.name]
        return eq.Normal(value, u=u_of(given) / size, unit=label)

    def budget(self, node, unit, rng=None, splits=False):
        inputs, names = {}, {}

        def gather(part):
            if part.operation == "input":
                inputs[part.name] = self.stated(part)
            elif splits and part is not node and part.kind and self.rng.random() < 0.6:
                name = names[id(part)] = f"earlier{len(names)}"
                label = self.rng.choice([self.label(part.kind, is_output=True), None])
                inputs[name] = self.budget(part, label, rng, splits)
            else:
                for each in part.operands:
                    gather(each)

        gather(node)
        return eq.Budget(node.written(rng, names), inputs, unit=unit, convert=True)

    def outcome(self, **form):
        """Checks any answer. Returns the message of a refusal, or None."""
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                result = self.budget(self.model, self.unit, **form).gum()
        except eq.InputError as error:
            return str(error)
        size, zero = UNITS[self.model.kind].get(self.unit, (1, 0))
        value, u = self.model.value_and_u()
        found = result.value * size + zero, result.u * size
        described = self.model.written(), self.labels, self.unit
        assert found[0] == pytest.approx(value, abs=1e-6 * u), described
        assert found[1] == pytest.approx(u, rel=1e-6), described
        assert not [each.message for each in caught], described
        return None


def problems(first, is_plain):
    return (Problem(seed, is_plain) for seed in range(first, first + 100))


@pytest.mark.parametrize("first", SEEDS)
def test_plain_forms_are_never_refused(first):
    for problem in problems(first, is_plain=True):
        for form in ({}, {"rng": problem.rng}, {"splits": True}):
            assert problem.outcome(**form) is None


@pytest.mark.parametrize("first", SEEDS)
def test_with_values_in_kelvin_every_order_is_treated_alike(first):
    refused = 0
    for problem in problems(first, is_plain=False):
        outcomes = [problem.outcome(rng=rng) for rng in (None, problem.rng, problem.rng)]
        assert len({each is None for each in outcomes}) == 1, outcomes
        refusals = [each for each in (*outcomes, problem.outcome(splits=True)) if each]
        assert all(re.search(IN_DOUBT, each) for each in refusals), refusals
        refused += bool(refusals)
    assert refused <= 5
