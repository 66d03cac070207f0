"""Other forms of the same data. Each takes a `Case` and returns one."""

from dataclasses import replace

import fastfuzzy as ff


def shuffled_rows(case):
    return replace(case, data=case.data.sample(frac=1, random_state=1))


def shuffled_columns(case):
    return replace(case, data=case.data.sample(frac=1, axis=1, random_state=1))


def origin_and_unit(case):
    return replace(case, data=case.data.assign(x=1e5 + 250 * case.data.x), unit=250, origin=1e5)


def renamed(case):
    """The new names sort in another order, and the items' have the marks that parameters' names use."""
    names = {item: f"{9 - k} é,[{item}]:" for k, item in enumerate(sorted(set(case.data.item)))}
    data = case.data.assign(
        item=case.data.item.map(names), rater=[f"r{-rater % 7}-{rater}" for rater in case.data.rater]
    )
    return replace(case, data=data, item_names={new: old for old, new in names.items()})


def weighted(case):
    data = case.data.assign(w=case.data.groupby("who").rater.transform("nunique")).query("rater == who")
    return replace(case, data=data, options=case.options | {"weights": "w"})


def mirrored(case):
    data, items = case.data, sorted(set(case.data.item))[::2]
    if case.options["scale"]:
        reflected = sum(case.options["scale"]) - data[case.marks[::-1]].set_axis(case.marks, axis=1)
    else:
        reflected = data.assign(c=case.options["levels"] + 1 - data.c, l=data.r, r=data.l)
    data = data.assign(**{mark: data[mark].mask(data.item.isin(items), reflected[mark]) for mark in case.marks})
    return replace(case, data=data, options=case.options | {"reverse": items})


def from_wide(case):
    of_raters = [name for name in case.data if name not in (*case.marks, "item", "what")]
    wide = case.data.pivot(index=of_raters, columns="item", values=case.marks)
    wide.columns = [f"{item}_{mark}" for mark, item in wide.columns]
    data = ff.to_long(wide.reset_index().sort_values("rater"), rater="rater", marks=case.marks)
    return replace(case, data=data.assign(what=data.item.astype(str)))


# Each form, and the kinds of replicate that it must leave the same for a seed. Others agree only in distribution: new
# responses are drawn in the rows' order, and raters are resampled in an order that follows from their values.
FORMS = {
    shuffled_rows: {"case"},
    shuffled_columns: {"case", "parametric"},
    origin_and_unit: {"parametric"},
    renamed: set(),
    weighted: {"case"},
    mirrored: {"case", "parametric"},
    from_wide: {"case", "parametric"},
}
