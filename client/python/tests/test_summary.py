import collections
import copy
import datetime
import decimal
import os
import pickle
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import packsketch
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from packsketch import Summary

GI = 2**30
NODE = {"cpu": 4, "memory": "8Gi"}
# In another order than the dimensions, and beside a column that is none.
COLUMNS = {"pod": ["a", "b"], "memory": [2 * GI, 6 * GI], "cpu": [3, 1]}
Pod = collections.namedtuple("Pod", ["memory", "cpu"])
TYPES = [{"name": "small", "capacity": 5, "price": 1}, {"name": "large", "capacity": 10, "price": 3}]


def shapes(summary):
    return sorted((sizes, count.lower) for sizes, count in summary.distribution().shapes)


@pytest.mark.parametrize(
    "rows",
    [
        [[3, 2 * GI], (1.0, "6Gi")],
        [{"memory": "2Gi", "cpu": "3000m", "pod": "a"}, {"cpu": np.int32(1), "memory": decimal.Decimal(6 * GI)}],
        [Pod(2 * GI, 3), Pod(6 * GI, 1)],
        iter([np.array([3, 2 * GI]), np.array([1.0, 6 * GI])]),
        [row for _, row in pd.DataFrame(COLUMNS).drop(columns="pod").iterrows()],
        np.array([[3, 2 * GI], [1, 6 * GI]]),
        np.array([[3, 1], [2 * GI, 6 * GI]], ">f4").T,
        np.array([["3", "2Gi"], ["1", "6Gi"]]),
        pd.DataFrame(COLUMNS).to_records(),
        pd.DataFrame(COLUMNS),
        pd.DataFrame(COLUMNS).convert_dtypes(dtype_backend="pyarrow"),
        pd.DataFrame({"cpu": ["3", "1000m"], "memory": pd.Categorical(["2Gi", "6Gi"])}),
        pl.DataFrame(COLUMNS),
        pl.DataFrame({"cpu": ["3", "1"], "memory": ["2Gi", "6Gi"]}),
        pa.concat_tables([pa.table(COLUMNS)[:1], pa.table(COLUMNS)[1:]]),
        pa.record_batch(COLUMNS),
    ],
)
def test_every_form_gives_the_same_items(rows):
    summary = Summary(NODE)
    summary.add(rows, counts=[5, 7])
    assert shapes(summary) == [([1, 6 * GI], 7), ([3, 2 * GI], 5)]


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table, lambda data: pa.table(data).to_pylist()])
def test_counts_come_from_a_column(make):
    summary, rows = Summary(10), make({"size": [1, 2], "count": [3, 4], "replicas": [10.0, 20.0]})
    summary.add(rows)
    summary.add(rows, counts="replicas")
    assert shapes(summary) == [([1], 13), ([2], 24)]
    with pytest.raises(ValueError, match="no 'copies'"):
        summary.add(rows, counts="copies")


@pytest.mark.parametrize(("column", "counts"), [("count", None), ("copies", "copies")])
def test_a_lone_column_of_counts_is_not_also_the_sizes(column, counts):
    with pytest.raises(ValueError, match="one column 'size'"):
        Summary(10).add(pd.DataFrame({column: [5, 3]}), counts)


def test_durations_count_in_seconds():
    summary = Summary.for_scheduling(1)
    for minute in ([datetime.timedelta(minutes=1)], np.array([1], "m8[m]"), pd.Series(pd.to_timedelta(["1min"]))):
        summary.add(minute)
    summary.add(pl.DataFrame({"took": [datetime.timedelta(minutes=1)]}))
    assert shapes(summary) == [([60], 4)]


@pytest.mark.parametrize(
    ("rows", "counts", "words"),
    [
        ([[1, 1], [1, float("nan")]], None, "index 1: NaN is not a finite"),
        ([[1, -1]], None, "negative"),
        ([[1, 2**53 + 1]], None, "above 2"),
        ([[1, 10**400]], None, "no number"),
        ([[1, "2GB"]], None, "unknown suffix"),
        ([[1, None]], None, "None is no number"),
        ([[1, True]], None, "True is no number"),
        ([[1, np.timedelta64(5, "ns")]], None, "no number"),
        ([1, 2], None, "one size for each"),
        ([[1, 2, 3]], None, "one size for each"),
        ([{1, 2}], None, "no number"),
        ([b"12"], None, "no number"),
        ("12", None, "not text"),
        ([collections.defaultdict(int, cpu=1)], None, 'no "memory"'),
        ([{"cpu": 1, "memory": 1, "count": 0.5}], None, "whole number"),
        (np.ones(4), None, "shape"),
        (np.ones((2, 3)), None, "shape"),
        (np.ones((2, 2), bool), None, "no sizes"),
        (np.array([[1, np.inf]]), None, "finite"),
        (np.ma.masked_equal([[1, 2]], 2), None, "masked"),
        (pd.DataFrame({"cpu": [1]}), None, "one column 'memory'"),
        (pd.DataFrame([[1, 2, 3]], columns=["cpu", "cpu", "memory"]), None, "one column 'cpu'"),
        (pd.DataFrame({"cpu": pd.array([None], "Int64"), "memory": [1]}), None, "finite|no number"),
        (pl.DataFrame({"cpu": [1, None], "memory": [1, 1]}), None, "finite"),
        (pa.table({"cpu": [1, None], "memory": [1, 1]}), None, "finite"),
        ([[1, 1]], [], "1 rows"),
        ([[1, 1]], [-1], "whole number"),
        ([[1, 1]], [1.5], "whole number"),
        ([[1, 1]], [2**64], "whole number"),
        ([[1, 1]], [2**63], "at most"),
    ],
)
def test_bad_rows_are_refused_and_change_nothing(rows, counts, words):
    summary = Summary(NODE)
    with pytest.raises(ValueError, match=words):
        summary.add(rows, counts)
    assert summary.items == 0


def test_a_large_summary_merges_pickles_and_stays_small():
    sizes = np.random.default_rng(1).uniform(0.01, 0.49, 200_000)
    ours, theirs = Summary(1), Summary(1)
    ours.add(sizes)
    theirs.add(1 - sizes - 1e-9)
    ours.merge(pickle.loads(pickle.dumps(theirs)))
    answer = copy.deepcopy(ours).estimate()
    assert answer.lower <= 200_000 <= answer.upper and answer.gap < 0.05 and len(ours.to_bytes()) < 100_000
    ours.merge(ours)
    assert ours.items == 800_000
    with pytest.raises(ValueError, match="capacit"):
        ours.merge(Summary(2))
    with pytest.raises(ValueError):
        Summary.from_bytes(ours.to_bytes()[:-1])


def test_every_question_is_answered():
    summary = Summary(10, removable=True)
    summary.add([4, 11, 9], counts=[10, 1, 1])
    summary.remove([9])
    answer = summary.estimate(include_plan=True, time_limit=5)
    assert (answer.lower, answer.upper, answer.unplaceable, answer.utilisation) == (5, 5, 1, {"size": 0.8})
    assert answer.reply["plan"][0]["repeat"] == "5"
    assert summary.estimate(reserved=3, growth=2).upper == 20
    assert summary.estimate(capacity=12, survive_bins=1).upper == 6
    summary.remove([11])
    cheapest = summary.recommend(TYPES)
    assert (cheapest.mix, cheapest.cost, cheapest.alone) == (
        {"small": 10},
        (10, 10),
        {"small": (10, 10), "large": (15, 15)},
    )
    assert summary.fit([TYPES[1] | {"available": 5}])
    short = summary.fit([TYPES[1] | {"available": 4}])
    assert not short and short.verdict == "no" and short.remedy == {"large": 1} and short.obstacles
    sizes = summary.distribution(ranks=[3, 4], quantiles=[0.5])
    assert (sizes.ranks, sizes.quantiles) == ({3: (0, 0), 4: (10, 10)}, {0.5: (4, 4)})


def test_an_empty_summary_answers():
    summary = Summary(NODE)
    summary.add([])
    assert summary.estimate().upper == 0 and summary.distribution().items == 0
    assert summary.fit([{"name": "a", "capacity": NODE, "available": 1}]).growth is None


def test_rules_bind_and_warnings_show():
    summary = Summary(NODE)
    summary.add(
        {"cpu": 1, "memory": 1, "count": 3}, rules={"groups": [{"name": "web", "most": 1}], "unmodelled": ["x"]}
    )
    answer = summary.estimate()
    assert answer.lower == 3 and any("x" in notice.message for notice in answer.warnings)


def test_a_question_that_would_be_misread_is_refused():
    summary = Summary(10)
    with pytest.raises(TypeError, match="unknown option 'reserve'"):
        summary.estimate(reserve=1)
    for ask, words in [
        (lambda: summary.estimate(reserved={"cpu": 1}), "cpu"),
        (lambda: summary.estimate(time_limit=-1), "seconds"),
        (lambda: summary.estimate(growth=float("nan")), "range"),
        (lambda: summary.recommend([{"name": "free", "capacity": 1}]), "price"),
        (lambda: summary.recommend([TYPES[0] | {"availabel": 1}]), "availabel"),
        (lambda: Summary({"cpu": "4 cores"}), "cpu"),
        (lambda: packsketch.pack([1], 10, counts=[10**12]), "at most"),
    ]:
        with pytest.raises(ValueError, match=words):
            ask()


def test_each_item_gets_a_bin_that_holds_it():
    sizes = np.random.default_rng(2).integers(1, 60, (5000, 2))
    sizes[7] = 101
    answer = packsketch.pack(sizes, {"a": 100, "b": 100}, time_limit=0.2)
    placed = answer.assignment >= 0
    assert np.flatnonzero(~placed).tolist() == [7] and answer.assignment.max() < answer.upper
    assert all(np.bincount(answer.assignment[placed], column[placed]).max() <= 100 for column in sizes.T)
    assert packsketch.pack([6, 4], 10, counts=[2, 0]).assignment.tolist() == [0, 1]


def test_the_siblings_of_pack_name_machines_and_types():
    assert packsketch.schedule([8, 2, 4], speeds=[1, 2, 4]).assignment.tolist() == [2, 0, 1]
    mix = packsketch.recommend([9, 4], TYPES)
    assert [mix.bin_types[number] for number in mix.assignment] == ["large", "small"]
    bins = [bin_type | {"available": 1} for bin_type in TYPES]
    fit = packsketch.fit([4, 9], bins)
    assert [fit.bin_types[number] for number in fit.assignment] == ["small", "large"]
    assert packsketch.fit([9, 9], bins).assignment is None


def test_threads_share_a_summary():
    summary = Summary(10)
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda at: summary.add(np.full(1000, 5.0)) if at % 10 else summary.estimate(), range(200)))
    assert summary.estimate().upper == 90_000


def test_adding_releases_the_gil():
    summary, sizes, seen = Summary(1), np.random.default_rng(3).random(2_000_000), []
    asked, stop = threading.Event(), threading.Event()

    def watch():
        asked.wait()
        seen.append(stop.is_set())

    watcher, interval = threading.Thread(target=watch), sys.getswitchinterval()
    watcher.start()
    # The watcher now runs only if this thread gives the GIL up.
    sys.setswitchinterval(1000)
    try:
        asked.set()
        for _ in range(500):
            if not seen:
                summary.add(sizes)
        stop.set()
    finally:
        sys.setswitchinterval(interval)
    watcher.join()
    assert seen == [False]


def test_ctrl_c_ends_a_solve():
    summary = Summary(dict.fromkeys("abcde", 1))
    summary.add(np.random.default_rng(4).uniform(0.05, 0.5, (100_000, 5)))
    timer = threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            summary.estimate(time_limit=600, target_gap=0)
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, before)
