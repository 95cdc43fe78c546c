"""Each planning kernel beside a slow twin that works on tuples of inputs."""

from itertools import combinations, groupby

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from support.campaigns import (
    RUN,
    commands_of,
    fork_prefixes,
    ordered_sets,
    play,
    scenario_sets,
    shared,
    suffixes_of,
)

from slfvflow.planning.allocation import Terms, allocate, common_bases, deepest_seen
from slfvflow.planning.emission import emit
from slfvflow.planning.heuristic import plan_heuristic
from slfvflow.planning.route import Route, route_from_loads
from slfvflow.planning.tree import build_tree
from slfvflow.planning.worth import REACH, worth_storing

several = ordered_sets().filter(lambda case: len(case[0]) > 1)


def above(scenario, points):
    """The branch points on a scenario's path, from the root down."""
    return sorted(point for point in points if scenario[: len(point)] == point)


def planted(scenarios):
    """The tree, and the prefix that each of its branch points stands for."""
    tree, names = build_tree(suffixes_of(scenarios)), {}
    for rank, scenario in enumerate(scenarios):
        node = tree.points + rank
        while node := tree.parent[node]:
            names[node] = scenario[: tree.depth[node]]
    return tree, names


def events(route, tree, scenarios):
    return play(commands_of(emit(route, tree, suffixes_of(scenarios)))).events


@given(scenario_sets())
def test_tree(scenarios):
    tree, names = planted(scenarios)
    points = fork_prefixes(scenarios)
    assert sorted(names.values()) == sorted(points)
    assert sorted(tree.bottom_up) == sorted(names)
    for node, prefix in names.items():
        assert names.get(tree.parent[node]) == [None, *above(prefix, points)][-2]
        assert tree.below[node] == sum(s[: len(prefix)] == prefix for s in scenarios)
    for rank, scenario in enumerate(scenarios):
        assert names.get(tree.parent[tree.points + rank]) == [None, *above(scenario, points)][-1]


def published_planner(scenarios, order, memory):
    points = fork_prefixes(scenarios)
    gap = {point: len(point) - len([(), *above(point, points)][-2]) for point in points}
    to_come = {point: sum(point in above(s, points) for s in scenarios) for point in points}
    stored = []
    for rank in order:
        path = above(scenarios[rank], points)
        passed = path
        if held := [point for point in path if point in stored]:
            yield "load", held[-1]
            passed = path[path.index(held[-1]) + 1 :]
        for point in reversed(path):
            to_come[point] -= 1
            if not to_come[point] and point in stored:
                stored.remove(point)
                yield "free", point
        for point in filter(to_come.get, passed):
            if len(stored) == memory:
                victim = min(reversed(stored[1:]), key=gap.get, default=None)
                if victim is None or gap[victim] >= gap[point]:
                    continue
                stored.remove(victim)
                yield "free", victim
            stored.append(point)
            yield "store", point


@settings(max_examples=300)
@given(ordered_sets(), st.integers(1, 6))
def test_heuristic(case, memory):
    scenarios, order = case
    tree, _ = planted(scenarios)
    found = events(plan_heuristic(tree, order, memory), tree, scenarios)
    assert found == list(published_planner(scenarios, order, memory))


@given(several, st.randoms())
def test_route_from_loads(case, random):
    scenarios, order = case
    tree, names = planted(scenarios)
    nodes, paths = {prefix: node for node, prefix in names.items()}, []
    for rank in order:
        known = {point for path, _ in paths for point in path}
        path = above(scenarios[rank], nodes)
        paths.append((path, random.choice([point for point in path if point in known] or [None])))

    def loaded_next(point, now):
        for path, start in paths[now + 1 :]:
            if point in path and (start is None or len(start) <= len(point)):
                return start == point
        return False

    expected = []
    for now, (path, start) in enumerate(paths):
        if now:
            expected += [("load", start)] + [("free", start)] * (not loaded_next(start, now))
        passed = path[path.index(start) + 1 :] if now else path
        expected += [("store", point) for point in passed if loaded_next(point, now)]
    loads = np.array([nodes.get(start, 0) for _, start in paths], np.int32)
    assert events(route_from_loads(tree, order, loads), tree, scenarios) == expected


@given(several)
def test_spelling_has_one_run_for_each_stretch_of_one_input(case):
    scenarios, order = case
    tree, _ = planted(scenarios)
    commands = commands_of(emit(plan_heuristic(tree, order, 2), tree, suffixes_of(scenarios)))
    keys = [command[:2] if command[0] == RUN else n for n, command in enumerate(commands)]
    assert len(list(groupby(keys))) == len(commands)
    assert [trace for _, trace in play(commands).outputs] == [scenarios[rank] for rank in order]


def slow_bases(scenarios, order, worth):
    for now in range(len(order) + 1):
        later = [scenarios[rank] for rank in order[min(now, len(order) - 1) :]]
        yield above(later[0][: min(shared(later[0], s) for s in later)], worth)[-1]


def slow_allocation(scenarios, order, terms, awaited):
    """Counts the states held at each position, where the kernel tracks idle slots."""
    points, usage = fork_prefixes(scenarios), [1] * len(order)
    seen, loaded, base = {}, set(), None
    bases = list(slow_bases(scenarios, order, points))
    for now, rank in enumerate(order):
        path = above(scenarios[rank], points)
        below_base = path[path.index(base) + 1 :] if now else []
        known = [point for point in below_base if point in seen]
        price = {
            point: terms.holding_cost * (now - seen[point]) + terms.store * (point not in loaded)
            for point in known
        }
        worth = {}
        for start in [*reversed(known), base] if now else []:
            passed = [point for point in known if len(point) > len(start) and point in awaited]
            at_most = len(start) + sum(price[point] - terms.store for point in passed)
            if start != base and worth and at_most <= max(worth.values()):
                break
            if start == base or max(usage[seen[start] : now]) < terms.memory:
                worth[start] = at_most - (0 if start in awaited else price.get(start, 0))
        start = max(worth, key=lambda point: (worth[point], point == base), default=None)
        if start != base:
            usage[seen[start] : now] = [held + 1 for held in usage[seen[start] : now]]
        touched = path[path.index(start) :] if now else path
        seen |= dict.fromkeys(touched, now)
        loaded = (loaded - set(touched)) | {start}
        base = max([base or (), *(point for point in bases[now : now + 2] if point in touched)])
        yield start


@settings(max_examples=400)
@given(
    several,
    st.integers(1, 5),
    st.sampled_from([0, 0.25, 1]),
    st.sampled_from([0, 1.5]),
    st.randoms(),
)
def test_allocation(case, memory, holding_cost, store, random):
    scenarios, order = case
    tree, names = planted(scenarios)
    nodes = [node for node in names if random.random() < 0.4]
    forecast = Route(np.ones(len(nodes), np.uint8), np.array(nodes, np.int32))
    terms = Terms(memory, float(holding_cost), float(store))
    loads = allocate(
        tree, order, common_bases(tree, order, np.ones(tree.points, bool)), terms, forecast
    )
    expected = slow_allocation(scenarios, order, terms, {names[node] for node in nodes})
    assert [names.get(node) for node in loads] == list(expected)


@given(ordered_sets())
def test_deepest_seen(case):
    scenarios, order = case
    tree, names = planted(scenarios)
    played = [scenarios[rank] for rank in order]
    expected = [s[: max(shared(s, t) for t in played[:n])] for n, s in enumerate(played) if n]
    assert [names.get(node) for node in deepest_seen(tree, order)] == [None, *expected]


@given(several, st.randoms())
def test_common_bases(case, random):
    scenarios, order = case
    tree, names = planted(scenarios)
    worth = np.array([tree.parent[n] == 0 or random.random() < 0.6 for n in range(tree.points)])
    expected = slow_bases(scenarios, order, [names[node] for node in names if worth[node]])
    assert [names[node] for node in common_bases(tree, order, worth)] == list(expected)


@given(scenario_sets(most=9).filter(lambda found: len(found) > 1), st.sampled_from([0.5, 2.0, 7.0]))
def test_worth_storing(scenarios, store):
    tree, names = planted(scenarios)
    root, *others = sorted(names.values())

    def cost(kept):
        runs = [len(s) - len(above(s, kept)[-1]) for s in scenarios]
        runs += [len(point) - len(above(point, kept)[-2]) for point in kept if point != root]
        return sum(runs) + store * len(kept)

    choices = ([root, *kept] for n in range(len(others) + 1) for kept in combinations(others, n))
    worth = worth_storing(tree, store)
    assert cost([names[node] for node in names if worth[node]]) == min(map(cost, choices))


def test_a_very_deep_tree_stores_a_fork_within_every_reach():
    scenarios = [(0,) * n + (1,) for n in range(3 * REACH + 2)][::-1]
    tree, _ = planted(scenarios)
    depths = np.sort(tree.depth[: tree.points][worth_storing(tree, 1e9)])
    assert REACH / 2 < np.diff(depths).max() <= REACH
