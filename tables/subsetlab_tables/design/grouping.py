"""Which of a design's columns enter together, and which are forced in."""

from collections.abc import Collection, Iterable, Mapping, Sequence

from subsetlab_core.errors import InputError
from subsetlab_tables.column_names import clean_text, find_name
from subsetlab_tables.design.transform import Feature, Term


def terms_by_name(terms: Sequence[Term], columns: Collection[str]) -> dict[str, list[Term]]:
    """A column of the design stands for itself, and a text column for its dummies."""
    by_name: dict[str, list[Term]] = {name: [] for name in columns}
    for term in terms:
        if len(term.features) == 1:
            by_name[term.features[0].column].append(term)
        by_name[term.name] = [term]
    return by_name


def named_terms(
    names: Iterable[str], by_name: Mapping[str, list[Term]], barred: Mapping[str, str], field: str
) -> set[Term]:
    found = set()
    for wanted in names:
        name = find_name(wanted, by_name, field)
        if name in barred:
            use = "forced in" if field == "include" else "in a group"
            raise InputError(f"{name!r} cannot be {use}: {barred[name]}", field)
        found.update(by_name[name])
    return found


def term_labels(
    terms: Sequence[Term],
    whole: Collection[str],
    groups: Mapping[str, Sequence[str]],
    by_name: Mapping[str, list[Term]],
    barred: Mapping[str, str],
) -> dict[Term, str]:
    """For each term, the name of what k counts: its group, its whole factor or itself."""
    dummies = {term.features[0]: term.name for term in terms if len(term.features) == 1}

    def source(feature: Feature) -> str:
        return feature.column if feature.column in whole else dummies[feature]

    def own_label(term: Term) -> str:
        is_whole = any(feature.column in whole for feature in term.features)
        return "*".join(map(source, term.features)) if is_whole else term.name

    labels = {term: own_label(term) for term in terms}
    group_of: dict[str, str] = {}
    for given, names in groups.items():
        members = {labels[term] for term in named_terms(names, by_name, barred, "groups")}
        if not (group := clean_text(given)) or not members:
            raise InputError(f"the group {group!r} needs a name and a usable column", "groups")
        if group in {*labels.values(), *group_of.values()} - members:
            raise InputError(f"{group!r} is taken; give the group another name", "groups")
        if twice := members & group_of.keys():
            both = f"{group_of[min(twice)]!r} and {group!r}"
            raise InputError(f"{min(twice)!r} is in both {both}", "groups")
        group_of |= dict.fromkeys(members, group)
    return {term: group_of.get(label, label) for term, label in labels.items()}
