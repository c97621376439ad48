"""The exact path length DP (Salmela et al., equation 1), on junctions joined by unitigs of known length.

A *state* is a non-zero entry of the table: a junction and an exact number of steps from the source. States are made
in order of steps, so a junction's sparse row grows at its end only. A *link* is one term of the recurrence.
"""

import numpy as np

from gapwalk.runtime.arrays import Array
from gapwalk.runtime.jit import brief_kernel, helper, inline, kernel
from gapwalk.runtime.lookup import mix

MAX_PATHS = (1 << 62) - 1  # counts saturate here
STATE = np.dtype(
    [
        ("paths", np.int64),
        ("cost", np.float64),  # of the cheapest path
        ("pooled", np.float64),  # of all paths together: minus the log of their summed likelihoods
        ("junction", np.int32),
        ("steps", np.int32),
        ("best", np.int64),  # the last link of the cheapest path
    ]
)
LINK = np.dtype([("origin", np.int32), ("unitig", np.int32), ("state", np.int32), ("next", np.int32)])
_PRIME = (1 << 31) - 1


@kernel
def fill_table(
    unitigs: Array, first: Array, max_steps: int, pool: bool, states: Array, links: Array
) -> tuple[int, int]:
    """Count the paths to every state that can still reach the target in time, and find the cheapest.

    Costs are pooled only on request, as that doubles the time. `links` needs four times the room of `states`.
    Returns the numbers of both, or -1 if the states do not fit.
    """
    due = np.full(max_steps + 1, -1, np.int32)  # the links that arrive at each number of steps, as linked lists
    row_end = np.full(len(first) - 1, -1, np.int32)
    start = states[0]
    start["paths"], start["cost"], start["pooled"], start["junction"], start["steps"] = 1, 0, 0, 0, 0
    made, expanded, linked = 1, 0, 0
    for steps in range(max_steps + 1):
        number = due[steps]
        while number >= 0:
            link = links[number]
            origin, unitig = states[link["origin"]], unitigs[link["unitig"]]
            if row_end[unitig["to"]] < expanded:
                if made == len(states):
                    return -1, 0
                new = states[made]
                new["junction"], new["steps"] = unitig["to"], steps
                new["paths"], new["cost"], new["pooled"] = 0, np.inf, np.inf
                row_end[unitig["to"]], made = made, made + 1
            link["state"] = row_end[unitig["to"]]
            state = states[link["state"]]
            state["paths"] = min(state["paths"] + origin["paths"], MAX_PATHS)
            if pool:
                state["pooled"] = -np.logaddexp(-state["pooled"], -origin["pooled"] - unitig["cost"])
            if origin["cost"] + unitig["cost"] < state["cost"]:
                state["cost"], state["best"] = origin["cost"] + unitig["cost"], number
            number = link["next"]
        for index in range(expanded, made):
            junction = states[index]["junction"]
            for leaving in range(first[junction], first[junction + 1]):
                arrival = steps + unitigs[leaving]["steps"]
                if arrival + unitigs[leaving]["rest"] <= max_steps:
                    link = links[linked]
                    link["origin"], link["unitig"], link["next"] = index, leaving, due[arrival]
                    due[arrival], linked = linked, linked + 1
        expanded = made
    return made, linked


@brief_kernel
def find_ends(states: Array, target: int, min_steps: int) -> Array:
    """The states at the target that have enough steps, from the shortest."""
    ends, count = np.empty(len(states), np.int64), 0
    for index in range(len(states)):
        ends[count] = index
        count += states[index]["junction"] == target and states[index]["steps"] >= min_steps
    return ends[:count]


@brief_kernel
def trace_back(states: Array, links: Array, end: int) -> Array:
    """The links of the cheapest path to a state."""
    path, at = np.empty(states[end]["steps"], np.int32), states[end]["steps"]
    while end:
        at -= 1
        path[at] = states[end]["best"]
        end = links[path[at]]["origin"]
    return path[at:]


@inline
def _weight(link: int) -> int:
    return int(np.int64(mix(np.uint64(link + 1)) >> np.uint64(34))) + 1


@helper
def _weigh_paths(states: Array, links: Array, ends: Array) -> tuple[Array, Array]:
    """The summed weight of all paths from the source to each state, and from each state to one of `ends`."""
    before, after = np.zeros(len(states), np.int64), np.zeros(len(states), np.int64)
    before[0] = 1
    for end in ends:
        after[end] = 1
    for number in range(len(links)):  # links are in the order of their origins
        link = links[number]
        before[link["state"]] = (before[link["state"]] + before[link["origin"]] * _weight(number)) % _PRIME
    for number in range(len(links) - 1, -1, -1):
        link = links[number]
        after[link["origin"]] = (after[link["origin"]] + after[link["state"]] * _weight(number)) % _PRIME
    return before, after


@kernel
def find_safe(states: Array, links: Array, unitigs: int, ends: Array, path: Array) -> Array:
    """Which parts of a path are safe among all paths to `ends`: the source, then a unitig and a junction per link.

    A part is safe if every path visits it equally often and, where it lies within a loop of `path`, after the same
    number of steps too. Counts saturate, so paths are compared by sums of pseudo-random weights modulo a prime: a
    polynomial identity test, which errs about once in two billion times.
    """
    before, after = _weigh_paths(states, links, ends)
    kinds = unitigs + len(states)  # a part is a unitig or, from `unitigs` on, a junction
    through, visits = np.zeros(kinds, np.int64), np.zeros(kinds, np.int64)
    for index in range(len(states)):
        through[unitigs + states[index]["junction"]] += before[index] * after[index] % _PRIME
    for number in range(len(links)):
        link = links[number]
        through[link["unitig"]] += before[link["origin"]] * _weight(number) % _PRIME * after[link["state"]] % _PRIME
    parts, here = np.full(2 * len(path) + 1, unitigs), np.full(2 * len(path) + 1, after[0])
    for at in range(len(path)):
        link = links[path[at]]
        parts[2 * at + 1], parts[2 * at + 2] = link["unitig"], unitigs + states[link["state"]]["junction"]
        here[2 * at + 1] = before[link["origin"]] * _weight(path[at]) % _PRIME * after[link["state"]] % _PRIME
        here[2 * at + 2] = before[link["state"]] * after[link["state"]] % _PRIME
    last_visit = np.zeros(kinds, np.int64)
    for at in range(len(parts)):
        visits[parts[at]], last_visit[parts[at]] = visits[parts[at]] + 1, at
    safe, loop_end = np.empty(len(parts), np.bool_), -1
    for at in range(len(parts)):
        part = parts[at]
        loop_end = max(loop_end, last_visit[part]) if visits[part] > 1 else loop_end
        equally_often = through[part] % _PRIME == visits[part] * after[0] % _PRIME
        safe[at] = equally_often and (at > loop_end or here[at] == after[0])
    return safe
