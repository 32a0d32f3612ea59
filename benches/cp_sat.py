"""Packs shapes with OR-Tools CP-SAT, as the peer of benches/speed.rs.

Arguments: the bin's capacities. Input: a line for each shape, its sizes and then its count.

The model is the one that a practitioner would write with the same head start as ours: items are grouped by shape, the
bins are ordered to break symmetry, the volume bound is stated, and first-fit-decreasing gives the first solution.
"""

import os
import sys
import time

from ortools.sat.python import cp_model

SECONDS = 60
GAP = 0.01


def first_fit_decreasing(shapes: list[list[int]], counts: list[int], capacity: list[int]) -> list[list[int]]:
    """Returns, for each bin, how many of each shape it holds."""
    bins: list[list[int]] = []
    left = list(counts)
    order = sorted(
        range(len(shapes)), key=lambda i: -sum(size / limit for size, limit in zip(shapes[i], capacity, strict=True))
    )
    while any(left):
        free, held = list(capacity), [0] * len(shapes)
        for i in order:
            held[i] = min([left[i]] + [room // size for room, size in zip(free, shapes[i], strict=True) if size])
            free = [room - size * held[i] for room, size in zip(free, shapes[i], strict=True)]
            left[i] -= held[i]
        bins.append(held)
    return bins


def main() -> None:
    capacity = [int(limit) for limit in sys.argv[1:]]
    lines = [[int(word) for word in line.split()] for line in sys.stdin]
    shapes, counts = [line[:-1] for line in lines], [line[-1] for line in lines]
    start = first_fit_decreasing(shapes, counts, capacity)

    model = cp_model.CpModel()
    used = [model.new_bool_var("") for _ in start]
    most = [
        min([count] + [limit // size for limit, size in zip(capacity, shape, strict=True) if size])
        for shape, count in zip(shapes, counts, strict=True)
    ]
    held = [[model.new_int_var(0, top, "") for top in most] for _ in start]
    for at, (is_used, copies) in enumerate(zip(used, held, strict=True)):
        for k, limit in enumerate(capacity):
            model.add(sum(shape[k] * n for shape, n in zip(shapes, copies, strict=True)) <= limit * is_used)
        if at:
            model.add_implication(is_used, used[at - 1])
        model.add_hint(is_used, True)
        for variable, value in zip(copies, start[at], strict=True):
            model.add_hint(variable, value)
    for i, count in enumerate(counts):
        model.add(sum(copies[i] for copies in held) == count)
    for k, limit in enumerate(capacity):
        model.add(limit * sum(used) >= sum(shape[k] * count for shape, count in zip(shapes, counts, strict=True)))
    model.minimize(sum(used))

    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = SECONDS
    solver.parameters.relative_gap_limit = GAP
    solver.parameters.num_workers = os.cpu_count() or 1
    started = time.perf_counter()
    status = solver.solve(model)
    upper = solver.objective_value if status in (cp_model.OPTIMAL, cp_model.FEASIBLE) else len(start)
    seconds = time.perf_counter() - started
    print(f"CP-SAT: {solver.best_objective_bound:.0f} to {upper:.0f} bins in {seconds:.1f} s, starting at {len(start)}")


if __name__ == "__main__":
    main()
