"""Each remedy, run on the input that caused its message, ends in the clean answer."""

import ast
import re
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from advice.doubts import DOUBTS
from advice.inputs import names
from advice.refusals import REFUSALS
from numpy.testing import assert_allclose

import lsmemory as lsm

CASES = REFUSALS + DOUBTS
NEAR = 0.1  # of an estimate to the truth
ESTIMATES = "d", "exponent", "c1", "variance", "spectrum", "covariance", "deviation", "pvalue"


def run(code, scope):
    """The value of the last of the statements."""
    *first, last = ast.parse(code).body
    exec(compile(ast.Module(first, []), "<case>", "exec"), scope)
    return eval(ast.unparse(last), scope)


def findings(result):
    found = getattr(result, "findings", ())
    return [*found] if isinstance(found, tuple) else [text for row in found.flat for text in row]


@cache
def provoked(code):
    """The names after the code has run, and all that it had to say."""
    scope = names()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", lsm.LsmemoryWarning)
        try:
            result = run(code, scope)
            said = [" ".join(result.split())] if isinstance(result, str) else findings(result)
        except (TypeError, ValueError) as error:
            said = [str(error)]
    return scope, said + [str(warning.message) for warning in caught]


def quotes(remedy, messages):
    """Where they hold the remedy. Its code is the first group."""
    marked = remedy if "`" in remedy else f"`{remedy}`"
    before, code, after = (re.escape(part) for part in marked.split("`"))
    pattern = f"{before}`?({code})`?{after}".replace(r"\#", r"-?\d+(?:\.\d+)?(?:e[+-]\d+)?")
    return [match for message in messages for match in re.finditer(pattern, message)]


def estimate(result):
    found = (getattr(result, name) for name in ESTIMATES if hasattr(result, name))
    return next(found, result)


@pytest.mark.parametrize(("fault", "remedy", "mended", "clean"), CASES, ids=[c[1] for c in CASES])
def test_remedy(fault, remedy, mended, clean):
    scope, said = provoked(fault)
    found = quotes(remedy, said)
    assert found, said
    assert "{}" in mended
    scope = dict(scope)
    result = run(mended.replace("{}", found[0][1].replace(" and ", ", ")), scope)  # no warning
    assert found[0].string not in findings(result)
    if isinstance(clean, str):
        expected = run(clean, scope)
        assert np.isfinite(estimate(expected)).any()
        assert_allclose(estimate(result), estimate(expected), rtol=1e-9, atol=1e-12)
        assert getattr(result, "dt", None) == getattr(expected, "dt", None)
    else:
        assert np.mean(estimate(result)) == pytest.approx(clean, abs=NEAR)


FUNCTIONS = "|".join(name for name in lsm.__all__ if re.fullmatch("[a-z]+(_[a-z]+)+", name))
CODE = re.compile(rf"`[^`]+`|\b[a-z_]+=|\b[a-z_][\w.]+\(|\b[xy][.[]\w|\b({FUNCTIONS}|tv_arfima)\b")
# These put statements together from pieces, which tests/input/ runs for each container and index.
ASSEMBLED = "_input/time_remedies.py _input/ticks.py _input/months.py _input/spellings.py"
# Code in these phrases says what is wrong, or what there is to see, and mends nothing.
NO_REMEDY = (
    *(
        "to_frame() also",
        "to_frame() has",
        "<div class=",
        "`lsmemory.{}`",
        "`axis`",
        "curve() adds",
    ),
    *(
        "fit_test()",
        "noise's plot()",
        "plot() draws",
        "sum(w) = 0 and 2 log(2) sum(j w)",
        "abs(z) <=",
    ),
    *("belongs to method=", "belong to smoothing=", "needs smoothing='adaptive' and average="),
    *("method='fourier' cannot", "transform='dwt' cannot", "robust_local_memory judges"),
    *("identify order=", "_degree=0", "per({}) needs"),
)
NO_CASE = (
    # No series is known on which these searches fail.
    *("dwarfs the rest, or use wavelet_whittle", "of a series, or use method='robust'"),
    # Whether this search fails depends on rounding.
    "Lower the order, or take cycles out with remove_cycles",
    # The rival remains whichever is chosen. tests/models/ checks that start= reaches it.
    "or choose by start=",
    # These take a gigabyte or more.
    *("transform='dwt', which keeps few", "wavelet_variance, which keeps none"),
)


def texts_in(node):
    """Strings other than docstrings, with {} for what is filled in."""
    if isinstance(node, ast.JoinedStr):
        yield "".join(str(p.value) if isinstance(p, ast.Constant) else "{}" for p in node.values)
    elif isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield re.sub(r"\{[^{}]*\}", "{}", node.value)
    elif not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
        for child in ast.iter_child_nodes(node):
            yield from texts_in(child)


def code_in_messages():
    """Each piece of code, as the text before it and the text from it on."""
    root = Path(lsm.__file__).parent
    for path in sorted(root.rglob("*.py")):
        name = path.relative_to(root).as_posix()
        if name.startswith("reference/") or name in ASSEMBLED.split():
            continue
        for text in texts_in(ast.parse(path.read_text(encoding="utf-8"))):
            # A sentence that opens with an option quotes what was given.
            bare = re.sub(r"^\w+=(?=.*\.)", lambda match: " " * len(match[0]), text)
            for phrase in NO_REMEDY + NO_CASE:
                bare = bare.replace(phrase, " " * len(phrase))
            for match in CODE.finditer(bare) if " " in text else ():
                yield name, text[: match.start()], text[match.start() :]


def test_every_piece_of_code_in_a_message_has_a_case():
    followed = [
        match for fault, remedy, *_ in CASES for match in quotes(remedy, provoked(fault)[1])
    ]
    pieces, unfollowed = list(code_in_messages()), []
    for name, *halves in pieces:
        pattern = "()".join(".*?".join(map(re.escape, h.split("{}"))) for h in halves)
        pattern = re.compile(pattern.removeprefix(".*?"))
        if not any(
            quote.start() <= match.start(1) < quote.end()
            for quote in followed
            for match in pattern.finditer(quote.string)
        ):
            unfollowed.append(f"{name}: {halves[0][-40:]}>>>{halves[1][:60]}")
    assert pieces
    assert not unfollowed, "\n".join(unfollowed)
