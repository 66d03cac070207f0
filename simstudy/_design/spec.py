"""The study file: finding it, reading it, and checking its keys."""

import functools
import hashlib
import itertools
import json
import math
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from fastfuzzy import InputError
from fastfuzzy._for_studies.drawing import ModelOptions, SimulationOptions, decode
from fastfuzzy._support import checks
from fastfuzzy._support.files import read_bytes

from .attachments import Attachments

VERSION = 1
SHIPPED = Path(__file__).parents[1] / "studies"
MOST_CELLS = 10_000
MOST_FITS = 100_000_000


def _with_own_keys(options: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """The options, and the keys that only a study has. Messages list those just before `scales`."""
    pairs = list(options.items())
    place = list(options).index("scales")
    return dict(pairs[:place]) | own | dict(pairs[place:])


# Each section's keys and their defaults. None means required, or in [fit] taken from the generating model.
# A stored fit is known by the values that differ from these, so a default must never change.
DEFAULTS: dict[str, dict[str, Any]] = {
    "generate": _with_own_keys(SimulationOptions.study_defaults(), {"from": None, "set": {}, "function": None}),
    "fit": _with_own_keys(
        {"formula": None} | ModelOptions.study_defaults(),
        {"profile": False, "scores": False, "against": None, "function": None},
    ),
    "bootstrap": {"n": 0, "kind": "case", "method": "percentile"},
}
_TOP_LEVEL = ("version", "title", "seed", "replications", "level", "methods", *DEFAULTS)

Source = str | os.PathLike[str] | Mapping[str, Any]


def generate_defaults(given: Mapping[str, Any]) -> dict[str, Any]:
    """Those of [generate], some of which depend on the keys that are given."""
    return DEFAULTS["generate"] | SimulationOptions.study_defaults(given)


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


def read_spec(source: Source, replications: int | None = None) -> dict[str, Any]:
    """The study as plain JSON values and its `attached` parts, with its keys and the shape of its factors checked."""
    base = Path()
    attached = Attachments()
    if not isinstance(source, Mapping):
        path = locate(source)
        base = path.parent
        try:
            source = tomllib.loads(decode(read_bytes(path), advice="save it as UTF-8"))
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path} is not a valid TOML file: {error}") from None
    source = _detached(source, attached, base) | ({} if replications is None else {"replications": replications})
    try:
        spec: dict[str, Any] = json.loads(json.dumps(source, default=_plain))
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
    _check_methods(spec)
    cells = math.prod(len(values) for name in DEFAULTS for values in varied(spec, name).values())
    cells *= len(spec.get("methods", [None]))
    spec["seed"] = checks.whole("seed", spec["seed"], 0, 2**63 - 1)
    spec["replications"] = checks.whole("replications", spec["replications"], 1, MOST_FITS)
    if cells > MOST_CELLS or cells * spec["replications"] > MOST_FITS:
        raise InputError(
            f"The study has {cells:,} conditions and {cells * spec['replications']:,} fits; the limits are "
            f"{MOST_CELLS:,} and {MOST_FITS:,}."
        )
    # Folders from releases in which `set` did not keep the average rater unchanged have no `keep_average`.
    return spec | {"level": checks.confidence(spec.get("level", 0.95)), "keep_average": True, "attached": attached}


def _detached(table: Mapping[str, Any], attached: Attachments, base: Path, listed: bool = False) -> dict[str, Any]:
    """The table with text in place of each pilot and function."""
    result = dict(table)
    for key, value in table.items():
        if key in ("from", "function"):
            take = functools.partial(attached.take, key, base=base)
            result[key] = list(map(take, value)) if listed and isinstance(value, list | tuple) else take(value)
        elif key in ("generate", "fit", "vary") and isinstance(value, Mapping):
            result[key] = _detached(value, attached, base, key == "vary")
        elif key == "methods" and isinstance(value, Mapping):
            result[key] = {k: _detached(v, attached, base) if isinstance(v, Mapping) else v for k, v in value.items()}
    return result


def varied(spec: dict[str, Any], section: str) -> dict[str, list[Any]]:
    return dict(spec.get(section, {}).get("vary", {}))


def combinations(spec: dict[str, Any], section: str) -> list[dict[str, Any]]:
    """The section's given values, for every combination of its factors."""
    fixed = {k: v for k, v in spec.get(section, {}).items() if k != "vary"}
    factors = varied(spec, section)
    return [fixed | dict(zip(factors, values, strict=True)) for values in itertools.product(*factors.values())]


class Variant(NamedTuple):
    """One way of fitting: a method's name if the study has [methods], and the given values of the other sections."""

    name: str | None
    fit: dict[str, Any]
    bootstrap: dict[str, Any]

    def settings(self, spec: dict[str, Any]) -> dict[str, Any]:
        return self.fit | dict(spec.get("methods", {}).get(self.name, {}))


def variants(spec: dict[str, Any]) -> list[Variant]:
    each = itertools.product(spec.get("methods", [None]), combinations(spec, "fit"), combinations(spec, "bootstrap"))
    return list(itertools.starmap(Variant, each))


def factor_sections(spec: dict[str, Any]) -> dict[str, tuple[str, str]]:
    """For each factor's column, its section and key."""
    found: dict[str, tuple[str, str]] = {}
    for section in ("generate", "methods", "fit", "bootstrap"):
        if section not in spec:
            continue
        for key in ["method_name"] if section == "methods" else varied(spec, section):
            found[f"{section}_{key}" if key in found or section == "bootstrap" else key] = section, key
    return found


def factors_of(spec: dict[str, Any], generate: dict[str, Any], variant: Variant) -> dict[str, Any]:
    """A cell's varied values by column."""
    given = {"generate": generate, "methods": {"method_name": variant.name}} | variant._asdict()
    return {column: shown(key, given[section][key]) for column, (section, key) in factor_sections(spec).items()}


def shown(key: str, value: Any) -> Any:
    """A factor's value as it stands in a table. Lists and tables become text."""
    if key == "set" and isinstance(value, dict):
        return ", ".join(f"{name} = {canonical(entry)}" for name, entry in value.items()) or "none"
    plain = isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value))
    return value if plain else canonical(value)


def canonical(value: Any) -> str:
    """The same text for the same values, however they were written: 1 and 1.0, or keys in another order."""

    def normal(part: Any) -> Any:
        if isinstance(part, dict):
            return {key: normal(entry) for key, entry in part.items()}
        if isinstance(part, list):
            return [normal(entry) for entry in part]
        return int(part) if isinstance(part, float) and part.is_integer() else part

    return json.dumps(normal(value), sort_keys=True, ensure_ascii=False)


def digest(value: Any) -> str:
    return hashlib.sha256(canonical(value).encode()).hexdigest()[:16]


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
            homes = [f"[{name}]" for name in DEFAULTS if key in DEFAULTS[name]]
            if key in _TOP_LEVEL:
                homes.append("the top of the file")
            hint = checks.suggestion(key, known)
            if homes:
                hint += f" That key belongs in {' or '.join(homes)}."
            raise InputError(f"Unknown key {key!r} in {where}.{hint} The keys are {', '.join(known)}.")


def _check_methods(spec: dict[str, Any]) -> None:
    methods = spec.get("methods", {"": {}})
    if not isinstance(methods, dict) or not methods:
        raise InputError("[methods] must hold at least one named table, such as [methods.fuzzy].")
    for name, keys in methods.items():
        _check_keys(f"[methods.{name}]", keys, tuple(DEFAULTS["fit"]))
        if both := sorted(keys.keys() & varied(spec, "fit").keys()):
            raise InputError(f"{both[0]} is in both [methods.{name}] and [fit.vary]. Keep one.")


def _has_factors(section: Any) -> bool:
    return isinstance(section, dict) and isinstance(section.get("vary", {}), dict)


def _check_section(name: str, section: Any) -> None:
    known = tuple(DEFAULTS[name])
    given = (*section, *section.get("vary", ())) if _has_factors(section) else ()
    known += given if name == "generate" and "function" in given else ()  # The user's generator takes any key.
    _check_keys(f"[{name}]", section, (*known, "vary"))
    _check_keys(f"[{name}.vary]", section.get("vary", {}), known)
    for key, values in section.get("vary", {}).items():
        if key in section:
            raise InputError(f"{key} is in both [{name}] and [{name}.vary]. Keep one.")
        if not isinstance(values, list) or not values:
            raise InputError(f"{key} in [{name}.vary] must be a list of at least one value, not {values!r}.")
        if len(set(map(canonical, values))) < len(values):
            raise InputError(f"{key} in [{name}.vary] lists a value twice.")
