"""The study file: finding it, reading it, and checking its keys."""

import itertools
import json
import math
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fastfuzzy import InputError
from fastfuzzy._for_studies import L1_BOUND, SIGMA_MAX, checks, decode, read_bytes

VERSION = 1
SHIPPED = Path(__file__).parents[1] / "studies"
MOST_CELLS, MOST_FITS = 10_000, 100_000_000

# Each section's keys and their defaults. None means required, or in [fit] taken from the generating model.
# A stored fit is known by the values that differ from these, so a default must never change.
DEFAULTS: dict[str, dict[str, Any]] = {
    "generate": {
        "n": None, "levels": None, "tree": "linear", "alpha": 0, "beta": [], "sigma": 1, "items": 1, "reach": 1,
        "covariates": "normal", "traits": None, "corr": 0, "spread": None, "step": None, "further": None, "width": None,
        "random_width": False,
    },
    "fit": {
        "formula": None, "levels": None, "tree": None, "alpha": None, "spread": None, "rater": None, "item": None,
        "edges": "pool", "n_quad": "auto", "quadrature": None, "method": "bfgs", "l1_bound": L1_BOUND,
        "sigma_max": SIGMA_MAX, "start": None, "fixed": {}, "traits": None, "width": None, "random_width": None,
    },
    "bootstrap": {"n": 0, "kind": "case", "method": "percentile"},
}  # fmt: skip
_TOP_LEVEL = ("version", "title", "seed", "replications", "level", *DEFAULTS)

Source = str | os.PathLike[str] | Mapping[str, Any]


def shipped_names() -> list[str]:
    return sorted(path.stem for path in SHIPPED.glob("*.toml"))


def locate(source: str | os.PathLike[str]) -> Path:
    """The file with that name, or else the shipped study."""
    path = Path(source)
    if not path.is_file() and str(source) in shipped_names():
        return SHIPPED / f"{source}.toml"
    if not path.exists():
        names = shipped_names()
        raise InputError(
            f"{source} is neither a file nor a shipped study ({', '.join(names)}).{checks.suggestion(source, names)}"
        )
    return path


def read_spec(source: Source) -> dict[str, Any]:
    """The study as plain JSON values, with its keys and the shape of its factors checked."""
    if not isinstance(source, Mapping):
        path = locate(source)
        try:
            source = tomllib.loads(decode(read_bytes(path), advice="save it as UTF-8"))
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path} is not a valid TOML file: {error}") from None
    try:
        spec: dict[str, Any] = json.loads(json.dumps(dict(source), default=_plain))
    except (TypeError, ValueError) as error:
        raise InputError(f"A study holds only numbers, text, lists and tables: {error}.") from None
    if spec.get("version", VERSION) != VERSION:
        raise InputError(f"The study file has version {spec['version']!r}; this release reads version {VERSION}.")
    _check_keys("the study", spec, _TOP_LEVEL)
    for key in ("seed", "replications", "generate"):
        if key not in spec:
            raise InputError(f"The study needs {'a [generate] section' if key == 'generate' else key + ' = …'}.")
    for name in DEFAULTS:
        _check_section(name, spec.get(name, {}))
    cells = math.prod(len(values) for name in DEFAULTS for values in varied(spec, name).values())
    spec["seed"] = checks.whole("seed", spec["seed"], 0, 2**63 - 1)
    spec["replications"] = checks.whole("replications", spec["replications"], 1, MOST_FITS)
    if cells > MOST_CELLS or cells * spec["replications"] > MOST_FITS:
        raise InputError(
            f"The study has {cells:,} conditions and {cells * spec['replications']:,} fits; the limits are "
            f"{MOST_CELLS:,} and {MOST_FITS:,}."
        )
    return spec | {"level": checks.confidence(spec.get("level", 0.95))}


def varied(spec: dict[str, Any], section: str) -> dict[str, list[Any]]:
    return dict(spec.get(section, {}).get("vary", {}))


def combinations(spec: dict[str, Any], section: str) -> list[dict[str, Any]]:
    """The section's given values, for every combination of its factors."""
    fixed, factors = {k: v for k, v in spec.get(section, {}).items() if k != "vary"}, varied(spec, section)
    return [fixed | dict(zip(factors, values, strict=True)) for values in itertools.product(*factors.values())]


def canonical(value: Any) -> str:
    """The same text for the same values, however they were written: 1 and 1.0, or keys in another order."""

    def normal(part: Any) -> Any:
        if isinstance(part, dict):
            return {key: normal(entry) for key, entry in part.items()}
        if isinstance(part, list):
            return [normal(entry) for entry in part]
        return int(part) if isinstance(part, float) and part.is_integer() else part

    return json.dumps(normal(value), sort_keys=True, ensure_ascii=False)


def _plain(value: Any) -> Any:
    if hasattr(value, "columns"):
        return value.to_dict("list")
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"{value!r} is none of those")


def _check_keys(where: str, table: Any, known: tuple[str, ...]) -> None:
    if not isinstance(table, dict):
        raise InputError(f"{where} must be a table of keys and values, not {table!r}.")
    for key in table:
        if key not in known:
            homes = [f"[{name}]" for name in DEFAULTS if key in DEFAULTS[name]] + ["the top of the file"] * (
                key in _TOP_LEVEL
            )
            hint = checks.suggestion(key, known) + f" That key belongs in {' or '.join(homes)}." * bool(homes)
            raise InputError(f"Unknown key {key!r} in {where}.{hint} The keys are {', '.join(known)}.")


def _check_section(name: str, section: Any) -> None:
    _check_keys(f"[{name}]", section, (*DEFAULTS[name], "vary"))
    _check_keys(f"[{name}.vary]", section.get("vary", {}), tuple(DEFAULTS[name]))
    for key, values in section.get("vary", {}).items():
        if key in section:
            raise InputError(f"{key} is in both [{name}] and [{name}.vary]. Keep one.")
        if not isinstance(values, list) or not values:
            raise InputError(f"{key} in [{name}.vary] must be a list of at least one value, not {values!r}.")
        if len(set(map(canonical, values))) < len(values):
            raise InputError(f"{key} in [{name}.vary] lists a value twice.")
