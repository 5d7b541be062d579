"""Following the advice of a message, whose code stands between backticks."""

import re
import warnings

import numpy as np
import pandas as pd

import lsmemory as lsm
from lsmemory._input.arrays import time_last


def complaint(x, read=lambda x: time_last(x, -1)):
    """What reading x has to say, as (kind, message); ("", "") if nothing."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", lsm.InputLayoutWarning)
        try:
            read(x)
        except (TypeError, ValueError) as error:
            return "error", str(error)
    assert len(caught) <= 1, [str(warning.message) for warning in caught]
    return ("warning", str(caught[0].message)) if caught else ("", "")


def follow(message, x):
    """x after the message's statements, run in turn."""
    statements = re.findall(r"`(x(?:\[[^`=]+\])? = [^`]+)`", message)
    assert statements, message
    names = {"x": x.copy() if "`x[" in message else x, "numpy": np, "pandas": pd}
    for statement in statements:
        exec(statement, names)
    return names["x"]


def mended(x, read=lambda x: time_last(x, -1), most=3):
    """x after the advice of each message in turn, until there is none."""
    said = []
    while message := complaint(x, read)[1]:
        said.append(message)
        assert len(said) <= most, said
        x = follow(message, x)
    assert said
    return x


def options_in(message):
    """The first value that the message gives to each option of read_csv."""
    found = re.findall(
        r"\b(sep|decimal|thousands|index_col|na_values|nrows|header)=(\[.*?\]|r?'.*?'|\w+)", message
    )
    return {name: eval(value) for name, value in reversed(found)}


def alternative(message, x):
    """What the message says to pass instead, if its suspicion is wrong."""
    (expression,) = re.findall(r"`(x\.[^`]+)`", message)
    return eval(expression, {"x": x})


def values_of(x, axis=-1):
    """As the estimators read them. Any complaint fails the test."""
    return time_last(x, axis)[0].squeeze()
