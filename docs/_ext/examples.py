"""Runs the examples of each page while the manual is built, and shows the figures that they draw.

An example whose output differs from the page's is a warning, and so fails the build.
"""

import doctest
import re
from pathlib import Path

import matplotlib as mpl
import matplotlib.pyplot as plt
from sphinx.util import logging

_BLOCK = re.compile(r"^```(?:python|pycon)\n(.*?)^```\n", re.MULTILINE | re.DOTALL)
_FLAGS = doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS
_FIGURES = "_figures"


def run_examples(app, page, source):
    names, drawn = {}, []

    def with_figures(block):
        line = source[0].count("\n", 0, block.start(1))
        example = doctest.DocTestParser().get_doctest(block[1], names, page, page, line)
        report = []
        doctest.DocTestRunner(optionflags=_FLAGS).run(example, out=report.append, clear_globs=False)
        names.update(example.globs)
        if report or not example.examples:
            problem = "".join(report) or "This block has no >>>, so it is never run."
            logging.getLogger(__name__).warning(problem, location=(page, line))
        return block[0] + "".join(map(show, plt.get_fignums()))

    def show(number):
        figure = plt.figure(number)
        drawn.append(f"{_FIGURES}/{page.replace('/', '-')}-{len(drawn) + 1}.png")
        Path(app.srcdir, _FIGURES).mkdir(exist_ok=True)
        figure.savefig(Path(app.srcdir, drawn[-1]), dpi=120)
        titles = "; ".join(ax.get_title() for ax in figure.axes if ax.get_title())
        plt.close(figure)
        return f"\n![{' '.join(titles.split())}](/{drawn[-1]})\n"

    source[0] = _BLOCK.sub(with_figures, source[0])


def setup(app):
    mpl.use("Agg")
    app.connect("source-read", run_examples)
    return {"parallel_read_safe": True}
