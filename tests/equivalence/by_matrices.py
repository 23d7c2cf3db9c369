"""A comparison by least squares in plain matrix algebra, and random designs for it."""

from types import SimpleNamespace

import numpy as np


def by_matrices(
    labs,
    x,
    u,
    artefacts=None,
    u_common=0,
    u_transfer=0,
    dates=None,
    drift=False,
    correlations=None,
    cutoff=None,
    exclude=(),
    include=None,
):
    n, x = len(labs), np.asarray(x, float)
    u, common, transfer = (
        np.broadcast_to(each, n).astype(float) for each in (u, u_common, u_transfer)
    )
    artefacts = ["one"] * n if artefacts is None else artefacts
    used = [i for i in range(n) if labs[i] not in exclude and (include is None or include[i])]

    def covariance(u):
        V = np.diag(u**2 + transfer**2)
        for i, j in np.argwhere(~np.eye(n, dtype=bool)):
            if labs[i] == labs[j]:
                V[i, j] = common[i] * common[j]
            for pair, r in (correlations or {}).items():
                if {labs[i], labs[j]} == set(pair):
                    V[i, j] = r * u[i] * u[j]
        return V

    A = np.array([[own == name for name in dict.fromkeys(artefacts)] for own in artefacts], float)
    if drift:
        years = np.array(dates, "datetime64[D]").astype(float) / 365.25
        A = np.hstack([A, A * (years[:, None] - years @ A / A.sum(axis=0))])
    if cutoff == "median":
        cutoff = u[used][u[used] <= np.median(u[used])].mean()

    def gain(V):
        G, P = np.zeros(A.T.shape), np.linalg.inv(V[np.ix_(used, used)])
        G[:, used] = np.linalg.solve(A[used].T @ P @ A[used], A[used].T @ P)
        return G

    V = covariance(u)
    G = gain(covariance(np.maximum(u, cutoff or 0)))
    R, names = np.eye(n) - A @ G, list(dict.fromkeys(labs))
    W = np.zeros((len(names), n))
    for row, name in zip(W, names, strict=True):
        own = [i for i in range(n) if labs[i] == name]
        row[own] = np.linalg.inv(V[np.ix_(own, own)]).sum(axis=1)
        row /= row.sum()
    left = (x - A @ gain(V) @ x)[used]
    return SimpleNamespace(
        labs=names,
        unknowns=G @ x,
        u_unknowns=np.sqrt(np.diag(G @ V @ G.T)),
        residuals=R @ x,
        u_residuals=np.sqrt(np.diag(R @ V @ R.T).clip(0)),
        D=W @ R @ x,
        cov=W @ R @ V @ R.T @ W.T,
        chi2=left @ np.linalg.solve(V[np.ix_(used, used)], left),
        dof=len(used) - A.shape[1],
        V=V,
        W=W,
        slopes=W @ R,
    )


def random_design(seed):
    """The arguments of `compare`, with a pilot in every loop and a second laboratory in some."""
    rng = np.random.default_rng(seed)
    loops, rows = rng.integers(1, 4), []
    for loop in range(loops):
        own = ["Pilot"] * rng.integers(2, 4) + ["Link"] * rng.integers(0, 2)
        rows += [(lab, f"loop {loop}") for lab in own + [f"L{loop}{k}" for k in range(4)]]
    labs, artefacts = map(list, zip(*(rows[i] for i in rng.permutation(len(rows))), strict=True))
    n, size = len(labs), 10.0 ** rng.integers(-9, 9)
    u = size * rng.uniform(0.5, 3, n)
    design = {
        "labs": labs,
        "x": size * np.array([100 * int(each[-1]) for each in artefacts]) + u * rng.normal(size=n),
        "u": u,
        "artefacts": artefacts,
        "u_common": u * rng.uniform(0.7, 0.95, n),
        "dates": [
            str(np.datetime64("2023-01-01") + np.timedelta64(day, "D"))
            for day in rng.permutation(900)[:n]
        ],
    }
    options = {
        "drift": True,
        "u_transfer": size * rng.uniform(0, 1, n),
        "correlations": {("L00", "L01"): 0.6, ("L02", "Pilot"): 0.3},
        "cutoff": ["median", 1.2 * size][seed % 2],
        "exclude": ["L03"],
        "include": [i != labs.index("Pilot") for i in range(n)],
    }
    return design | {key: each for key, each in options.items() if rng.random() < 0.5}
