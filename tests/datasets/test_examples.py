"""The docstrings' examples that plain doctest skips, as they would start a download."""

import doctest

import pytest

from torch_anomedge import datasets


@pytest.mark.parametrize("name", [n for n in datasets.__all__ if "+SKIP" in getattr(datasets, n).__doc__])
def test_the_example_holds(public_data, name):
    function = getattr(datasets, name)
    text = function.__doc__.replace("# doctest: +SKIP", "")
    example = doctest.DocTestParser().get_doctest(text, {name: function}, name, None, 0)
    assert tuple(doctest.DocTestRunner().run(example)) == (0, 1)
