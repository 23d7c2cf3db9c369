"""The package's keys and messages, in the words of a report."""

import re

REFERENCES = {
    "given": "given reference values",
    "weighted_mean": "weighted mean",
    "mean": "mean",
    "median": "median",
    "largest_consistent_subset": "weighted mean of the largest consistent subset",
    "dersimonian_laird": "DerSimonian-Laird mean",
    "paule_mandel": "Paule-Mandel mean",
    "reml": "REML mean",
    "power_moderated_mean": "power-moderated mean",
    "hierarchical_gauss": "hierarchical Gauss mean",
    "hierarchical_laplace": "hierarchical Laplace mean",
    "regression": "reference curve",
    "least_squares": "least-squares reference",
    "reference_lab": "result of the reference laboratory",
    "published": "published degrees",
}
STANDARDS = {"wtls": "ISO/TS 28037", "iso6143": "ISO 6143"}
CROSS_SECTIONS = {"hearn": "Hearn (1961)", "ccqm-2019": "CCQM.O3.2019"}
_PHRASES = {
    **{f'method="{key}"': f"the method of {name}" for key, name in STANDARDS.items()},
    **{key: f"the {name}" for key, name in REFERENCES.items() if "_" in key},
    **STANDARDS,
    "the reference least_squares": "the least-squares reference",
    "the prior decision_tree": "the prior of NIST's Decision Tree",
    "scale=True": "scaling to the scatter",
    "eq.adjust": "an adjustment",
    "no u_common": "no common part of the uncertainty",
    "x_ref and u_ref": "reference value and uncertainty",
    "so u_ref": "so that uncertainty",
    "ref_id": "reference identifier",
    "tau is": "the dark uncertainty is",
    "take tau": "take the dark uncertainty",
    "chi2": "χ²",
    "for 1 degrees": "for 1 degree",
}
# What stands in single quotes is a user's own text.
_KEY = re.compile(rf"(?<!\w)'[^']*'|(?<![\w.])(?:{'|'.join(map(re.escape, _PHRASES))})(?!\w)")
_OPENING = re.compile(
    r"there\b|(?:the|these|this|no|a common|scaling|observation|input|run|calibration)\b"
    r"(?![(\[]| is)"
)
_PLACE = re.compile(r"(?:(?!\. )[^:;])+: ")  # such as "key.csv, row 3: "


def sentence(message: str) -> str:
    """A symbol or a user's name keeps its letter case, so it cannot start one."""
    text = _KEY.sub(lambda key: _PHRASES.get(key[0], key[0]), message).replace("+/-", "±")
    if _OPENING.match(text):
        text = text[0].upper() + text[1:]
    elif not text[:1].isupper() and not _PLACE.match(text):
        text = f"Note that {text}"
    return text if text.endswith((".", "?")) else f"{text}."


def estimator_label(key: str) -> str:
    """For a row or an axis."""
    words = REFERENCES[key].removeprefix("weighted mean of the ")
    return words[0].upper() + words[1:]


def label_of_key(key: str) -> str:
    """Such as "Room temperature" for room_temperature. A symbol such as t_90 stays as it is."""
    words = re.sub(r"^(run|site)(?=\d)", r"\1 ", key).replace("_", " ")
    return (
        words.capitalize()
        if key.isascii() and key.islower() and len(key.partition("_")[0]) > 2
        else key
    )
