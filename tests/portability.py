"""`pytest --portability`: the tests that a new compiler, CPU or system is most likely to break.

They are few enough to run under an emulator. `.ci/platforms avx512` checks that they reach
every SIMD loop.
"""

from collections import defaultdict

STRIDE = 7  # a prime, so as not to fall in step with a grid of parameters


def pytest_addoption(parser):
    parser.addoption("--portability", action="store_true", help=__doc__.splitlines()[0])


def is_taken_whole(path):
    return path.parent.name in ("core", "stored") or path.name == "test_capacity.py"


def pytest_ignore_collect(collection_path, config):
    """Unimported, the other files cost no time and need no optional packages."""
    path = collection_path
    if config.getoption("--portability") and path.match("test_*.py"):
        return not (is_taken_whole(path) or b"simd" in path.read_bytes()) or None
    return None


def pytest_collection_modifyitems(config, items):
    """Of each test that runs on every SIMD variant, keep the middle case and every seventh."""
    if not config.getoption("--portability"):
        return
    cases = defaultdict(list)
    for item in items:
        if "simd" in item.fixturenames:
            cases[item.function, item.callspec.params["simd"]].append(item)
        elif "every_simd" in item.fixturenames:
            cases[item.function, None].append(item)
    kept = {item for each in cases.values() for item in each[len(each) // 2 % STRIDE :: STRIDE]}
    items[:] = [item for item in items if item in kept or is_taken_whole(item.path)]
