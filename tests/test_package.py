"""The package as installed: its import, its examples and its documents."""

import ast
import doctest
import inspect
import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import lsmemory as lsm
from lsm_core import simd

ROOT = Path(__file__).parents[1]
PUBLIC = [
    getattr(module, name)
    for module in (lsm, lsm.simulate, lsm.datasets)
    for name in module.__all__
    if name == "OnlineMemory" or inspect.isfunction(getattr(module, name))
]


def python(*arguments, cwd=ROOT, **environment):
    environment = {**os.environ, "MPLBACKEND": "Agg", **environment}
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)


@pytest.mark.parametrize("variant", simd.available())
def test_environment_forces_a_simd_variant(variant):
    run = python("-c", "import lsmemory; lsmemory.show_config()", LSMEMORY_SIMD=variant)
    assert re.search(rf"^SIMD +{variant}$", run.stdout, re.MULTILINE), run.stderr
    assert re.search(rf"^lsmemory +{lsm.__version__}$", run.stdout, re.MULTILINE)


def test_xarray_is_no_attribute_without_its_extra():
    job = "import sys, lsmemory; sys.modules['xarray'] = None; print(hasattr(lsmemory, 'xarray'))"
    assert python("-c", job).stdout.strip() == "False"


def test_unknown_simd_variant_is_refused():
    assert (
        "Set LSMEMORY_SIMD to one of" in python("-c", "import lsmemory", LSMEMORY_SIMD="mmx").stderr
    )


def test_every_variant_that_the_cpu_has_is_found():
    cpuinfo = Path("/proc/cpuinfo")
    if not cpuinfo.exists():
        pytest.skip("the CPU's flags are read from Linux's /proc")
    flags = set(cpuinfo.read_text().split())
    needs = {
        "avx2": {"avx2", "fma", "bmi1", "bmi2"},
        "avx512": {f"avx512{part}" for part in ("f", "dq", "cd", "bw", "vl")},
    }
    wide = [name for name in needs if needs[name] <= flags]
    assert simd.available() == ("baseline", *wide)


def test_xarray_adapter_needs_no_import_of_its_own():
    run = python("-c", "import lsmemory; lsmemory.xarray.apply")
    assert run.returncode == 0, run.stderr


def test_main_job_imports_nothing_slow_or_optional():
    job = "import sys, lsmemory as lsm; lsm.local_memory(lsm.datasets.nile()); print(*sys.modules)"
    modules = set(python("-c", job).stdout.split())
    assert "lsm_core.wavelet_fit" in modules
    assert not modules & {
        "matplotlib",
        "pandas",
        "polars",
        "pyarrow",
        "netCDF4",
        "xarray",
        "dask",
        "tqdm",
        "scipy.stats",
        "scipy.signal",
        "scipy.optimize",
    }


@pytest.mark.parametrize("function", PUBLIC)
def test_docstring_example(function):
    (example,) = doctest.DocTestFinder(recurse=False).find(function, globs={})
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example)
    assert attempted > 0
    assert failed == 0


@pytest.mark.parametrize("function", [f for f in PUBLIC if inspect.signature(f).parameters])
def test_help_is_short_and_complete(function):
    signature, text = inspect.signature(function), inspect.getdoc(function)
    assert len(str(signature)) < 550
    entries = re.findall(r"^(\w[\w, ]*) : ", text.partition("\nSee Also\n")[0], re.MULTILINE)
    assert set(signature.parameters) <= set(", ".join(entries).split(", "))
    assert "As for" not in text
    assert re.search(r"\nSee Also\n.*\nReferences\n-+\n.*\(\d{4}\)", text, re.DOTALL)


def test_examples_in_the_readme():
    """Those of the manual run when it is built."""
    page = ROOT / "README.md"
    text = page.read_text().replace("```", "")
    example = doctest.DocTestParser().get_doctest(text, {}, page.name, str(page), 0)
    flags = doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS
    assert doctest.DocTestRunner(optionflags=flags).run(example).failed == 0


def test_measured_tables_stand_once_and_only_among_the_evidence():
    tables = [
        (name, page.stem)
        for page in ROOT.glob("docs/**/*.md")
        for name in re.findall(r"^<!-- (\w+) -->$", page.read_text("utf-8"), re.MULTILINE)
    ]
    assert len(dict(tables)) == len(tables) > 0
    pages = {page.partition("-")[0] for _, page in tables}
    assert pages == {"validation", "published", "benchmarks"}


def test_links_of_the_readme_lead_somewhere():
    """Those of the manual are checked when it is built."""
    links = re.findall(r"\]\((docs/[^)#]+)#?([^)]*)\)", (ROOT / "README.md").read_text("utf-8"))
    assert links
    for path, anchor in links:
        assert (ROOT / path).exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", (ROOT / path).read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


@pytest.mark.parametrize("page", ["choosing", "xarray"])
def test_page_names_every_function_of_a_series(page):
    text = (ROOT / "docs" / f"{page}.md").read_text("utf-8")
    functions = [getattr(lsm, name) for name in lsm.__all__]
    for function in filter(inspect.isfunction, functions):
        if "x" in inspect.signature(function).parameters:
            assert f"`{function.__name__}`" in text


def test_stub_imports_every_public_name():
    stub = runpy.run_path(str(ROOT / "tools" / "write_stub.py"))["stub"]
    names = {"__package__": "lsmemory"}
    exec(stub(Path(lsm.__file__).read_text()), names)
    for name in set(lsm.__all__) - {"__version__"}:
        assert names[name] is getattr(lsm, name)


LAYERS = [
    "_typing",
    "_runtime",
    "_fields",
    "_display",
    "_result",
    "datasets",
    "_input",
    "_findings",
    "_missing",
    "_driver",
    "diagnostics",
    "_inference",
    "transforms",
    "screening",
    "variance",
    "memory",
    "memory.robust",
    "diagnostics.causes",
    "diagnostics.bends",
    "diagnostics.level_shifts",
    "diagnostics.suspects",
    "memory.wavelet",
    "memory.fourier",
    "memory.band",
    "memory.multivariate",
    "memory.time_varying",
    "models",
    "spectrum",
    "multifractals",
    "simulate",
    "reference",
    "compat",
    "xarray",
]


def layer_of(module):
    """A folder that is in no layer is an error, so that a new one has to be placed."""
    folder = module.rpartition(".")[0]
    assert not folder.startswith("memory.") or folder in LAYERS, folder
    return max(i for i, layer in enumerate(LAYERS) if f"{module}.".startswith(f"{layer}."))


def imports_from_the_package(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
            names = names if node.module == "lsmemory" else [node.module]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        yield from (name[9:] for name in names if name.startswith("lsmemory."))


def test_imports_run_one_way():
    """A module imports from its own layer and those before it, at any depth of folders."""
    package = ROOT / "src" / "lsmemory"
    for path in set(package.rglob("*.py")) - set(package.glob("**/__init__.py")):
        module = ".".join(path.relative_to(package).with_suffix("").parts)
        for imported in imports_from_the_package(path):
            assert layer_of(imported) <= layer_of(module), f"{module} imports {imported}"


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_example_prints_and_draws(script, tmp_path):
    options = ["--degrees=10", "--workers=1"] if script.stem == "climate_grid" else []
    # With any -W, pyparsing starts to warn of the grammar in older versions of Matplotlib.
    run = python("-W", "error", "-W", "ignore:::pyparsing", str(script), *options, cwd=tmp_path)
    assert run.returncode == 0, run.stderr
    assert "stderr" in run.stdout
    assert (tmp_path / f"{script.stem}.png").stat().st_size > 10_000
    if options:  # a wrong unit of time or a wrong mask would still print and draw
        sound = re.search(r"^none +\d+ +\S+% +(\S+)% +(\S+)%", run.stdout, re.MULTILINE)
        assert min(map(float, sound.groups())) > 90
        assert re.search(r"^missing_code +\d+ +100.0% .* 0.0%$", run.stdout, re.MULTILINE)
