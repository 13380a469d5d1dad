"""What must be written out for editors to show it agrees with the declarations."""

import inspect
from dataclasses import fields

import pytest

import msmp_bayes as mb
from msmp_bayes.likelihood.declarations import DECLARATIONS, WITH_FORMULAS


def test_parameters_has_a_documented_field_for_each_declaration():
    assert [field.name for field in fields(mb.Parameters)] == list(DECLARATIONS)
    assert not [name for name in DECLARATIONS if name not in mb.Parameters.__doc__]


def test_the_general_factory_takes_and_documents_each_declaration():
    assert set(inspect.signature(mb.stopover_model).parameters) - {"data", "mixtures", "N"} == set(WITH_FORMULAS)
    assert not [name for name in WITH_FORMULAS if name not in mb.stopover_model.__doc__]
    general, flexible = (set(inspect.signature(own).parameters) for own in (mb.stopover_model, mb.flexible_model))
    assert flexible == general | {"without", "marks", "hard_to_catch"}


@pytest.mark.parametrize("declared", DECLARATIONS.values(), ids=DECLARATIONS)
def test_axes_come_in_the_order_that_the_package_relies_on(declared):
    axes = declared.axes
    assert axes[0] == "group"
    assert "age" not in axes or axes[axes.index("age") - 1] == declared.level
    assert not declared.is_matrix or (axes[-2:] == ("state", "to") and declared.is_share)
