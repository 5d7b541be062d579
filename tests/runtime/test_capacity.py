"""How much memory the guard believes in, and how much the simulators ask it for."""

import tracemalloc

import pytest

import lsmemory as lsm
from lsmemory._input.options import as_workers
from lsmemory._runtime import capacity
from lsmemory.simulate import _parameters


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        ("0::/job/step\n", {"job/step/memory.max": "max\n", "job/memory.max": "5000\n"}, [5000]),
        ("0::/\n", {"memory.max": "7000\n"}, [7000]),
        # In a container, the host's name for the group does not exist.
        ("5:cpu:/a\n4:memory:/docker/a\n", {"memory/memory.limit_in_bytes": "9000\n"}, [9000]),
        ("", {}, []),
    ],
)
def test_control_groups_limit_memory(tmp_path, groups, files, expected):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert list(capacity._group_limits(tmp_path)) == expected


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        ("0::/job/step\n", {"job/step/cpu.max": "max 100000", "job/cpu.max": "250000 100000"}, 3),
        ("3:cpu,cpuacct:/a\n", {"cpu/cpu.cfs_quota_us": "50", "cpu/cpu.cfs_period_us": "100"}, 1),
        ("3:cpu:/\n", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, 64),
        ("0::/\n", {"cpu.max": "9900000 100000"}, 64),
    ],
)
def test_all_workers_are_those_of_the_quota(tmp_path, monkeypatch, groups, files, expected):
    files = {f"sys/fs/cgroup/{name}": f"{text}\n" for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(capacity.usable_cores, "__defaults__", (tmp_path,))
    assert as_workers(-1) == expected


def test_the_tightest_limit_holds(monkeypatch):
    assert 1 << 28 < max(capacity._system_limits()) != capacity._ASSUMED_BYTES
    monkeypatch.setattr(capacity, "_group_limits", lambda root: [200_000_000])
    with pytest.raises(ValueError, match=r"0.64 GB, above the limit of 0.2 GB"):
        lsm.simulate.fgn(10**7, 0.7)


@pytest.mark.parametrize(("n", "size"), [(20_000, None), (2000, 200)])
@pytest.mark.parametrize("name", ["arfima", "fbm", "tv_arfima", "tv_fgn"])
def test_simulators_count_their_peak(monkeypatch, name, n, size):
    counted, simulate = [], getattr(lsm.simulate, name)
    parameter = (lambda u: 0.1 + 0.3 * u) if name.startswith("tv") else 0.3
    simulate(100, parameter, rng=0)
    monkeypatch.setattr(_parameters, "require_memory", lambda count, *_: counted.append(8 * count))
    tracemalloc.start()
    try:
        simulate(n, parameter, size=size, rng=0)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert counted[0] == pytest.approx(peak, rel=0.3)


def test_a_range_too_long_for_memory_is_refused_at_once():
    with pytest.raises(ValueError, match="This range would take"):
        lsm.hurst(range(4, 10**13))
