"""Tables with a population for each status: lives that wait for their pension become pensioners."""

import numpy as np

from mortlab import Population, Surface
from mortlab.toolkit import Floats, Ints, parse_status

WAITING = ("active", "deferred")


def with_plain_statuses(table: Surface) -> Surface:
    """The table with its statuses as a member file's are read: `Retired` is `pensioner`.

    Two words for one status stay as they are, since nothing says whose rates a member has.
    """
    meant = {each: parse_status(each) for each in {own.get("status") or "" for own in table.populations}}
    alone = [each for each in meant if [*meant.values()].count(meant[each]) == 1]
    plain = {
        ("status", each): ("status", meant[each] or each) for each in alone if each.casefold() != meant[each]
    }
    renamed = (Population(tuple(plain.get(key, key) for key in each.keys)) for each in table.populations)
    return table._with(populations=tuple(renamed))


def staged(table: Surface) -> bool:
    """Whether it is by status as a stated basis is: the pensioners' populations have no such key."""
    return len({each.get("status") is None for each in table.populations}) == 2


def by_status(table: Surface, fitted: bool) -> bool:
    """Whether lives change status: in a stated basis, and if `fitted`, in any table that has pensioners."""
    found = {each.level("status") for each in table.populations}
    return staged(table) or (fitted and "pensioner" in found and bool(found & {*WAITING, "dependant"}))


def with_status(table: Surface, own: Population, status: str | None) -> int | None:
    """The position of the same kind of life in another status. None is a pensioner's."""
    keys = set(own.without("status").keys)
    wanted = [status] if status else [None, "pensioner"]
    found = (i for i, each in enumerate(table.populations) if each.level("status") in wanted)
    return next((i for i in found if set(table.populations[i].without("status").keys) == keys), None)


def in_payment(table: Surface) -> Ints:
    """For each population, the position of the one that its lives are in once their pension has started."""
    found = [
        with_status(table, each, None) if each.level("status") in WAITING else None
        for each in table.populations
    ]
    return np.array([own if later is None else later for own, later in enumerate(found)])


def retiring(table: Surface, positions: Ints, ages: Floats) -> Surface:
    """For each of these populations: its rates below an exact age, and the pensioners' from then on."""
    before, after = (table.m[..., each, :, :] for each in (positions, in_payment(table)[positions]))
    share = np.clip(ages[:, None] - table.ages, 0, 1)[..., None]
    m = np.where(share == 1, before, np.where(share == 0, after, share * before + (1 - share) * after))
    return table._with(m=m, a=None, populations=tuple(table.populations[each] for each in positions))
