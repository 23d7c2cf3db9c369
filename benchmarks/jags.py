"""A hierarchical consensus beside JAGS, which Debian has as `jags`."""

import functools
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

import equivalens as eq

from .answers import Figures, require_agreement
from .pairs import Call, Pair
from .table import Target

_CHAINS, _DRAWS = 4, 50_000
# Normal effects are integrated out, which helps the chains to mix.
_RESULTS = {
    "gauss": "x[i] ~ dnorm(mu, 1 / (tau^2 + sigma[i]^2))",
    "laplace": "own[i] ~ ddexp(mu, sqrt(2) / tau)\n x[i] ~ dnorm(own[i], 1 / sigma[i]^2)",
}
_MODEL = """model {{
  mu ~ dnorm(0, 1e-10)
  tau ~ dt(0, 1 / tau_prior^2, 1) T(0,)
  for (i in 1:length(x)) {{
    sigma[i] ~ dt(0, 1 / sigma_prior^2, 1) T(0,)
    u2[i] ~ dgamma(dof[i] / 2, dof[i] / (2 * sigma[i]^2))
    {results}
  }}
}}"""
_SCRIPT = f"""model in "model.bug"
data in "data.R"
compile, nchains({_CHAINS})
parameters in "start.R"
initialize
update 1000
monitor mu
monitor tau
update {_DRAWS}
coda *
exit
"""


def _by_jags(effects, x, u, dof):
    if not shutil.which("jags"):
        raise ImportError("JAGS is not installed")
    data = {"x": x, "u2": u * u, "dof": dof, "sigma_prior": np.median(u)}
    data["tau_prior"] = 1.4826 * np.median(np.abs(x - np.median(x)))
    lines = [f"{name} <- c({', '.join(map(str, np.ravel(v)))})\n" for name, v in data.items()]
    files = {"model.bug": _MODEL.format(results=_RESULTS[effects]), "data.R": "".join(lines)}
    with tempfile.TemporaryDirectory() as folder:
        for name, text in (files | {"start.R": "mu <- 0\ntau <- 1\n", "script": _SCRIPT}).items():
            Path(folder, name).write_text(text)
        subprocess.run(["jags", "script"], cwd=folder, check=True, capture_output=True)
        chains = [np.loadtxt(path, usecols=1) for path in Path(folder).glob("CODAchain*")]
    mu, tau = np.hstack([chain.reshape(2, -1) for chain in chains])
    return mu.mean(), mu.std(), *np.quantile(mu, [0.025, 0.975]), np.median(tau)


def _calls(effects):
    rng = np.random.default_rng(1)
    u, dof = rng.uniform(0.5, 1.5, 20), rng.integers(3, 60, 20)
    x = rng.normal(0, np.hypot(u, 1.5))

    def ours():
        found = eq.compare(range(20), x, u, dof=dof, reference=f"hierarchical_{effects}").reference
        return found.value, found.u, *found.interval(), found.tau

    return Call(ours), Call(functools.partial(_by_jags, effects, x, u, dof))


def _same_posterior(own, theirs):
    answers = ({"posterior": Figures(each, 0.03 * own[1])} for each in (own, theirs))
    require_agreement("JAGS", *answers)


PAIRS = [
    Pair(title, "JAGS, 4 × 50 000", functools.partial(_calls, effects), target, _same_posterior)
    for title, effects, target in (
        ("Hierarchical Gauss, 20 laboratories with dof", "gauss", Target(20, 200)),
        ("The same with Laplace effects", "laplace", None),
    )
]
