import re

import pytest

from swmmopt import InputError
from tests.support.models import CHAIN, model_of


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "[criteria]\nmin_cuver = 3",
            "line 2: unknown key criteria.min_cuver. Did you mean min_cover",
        ),
        ("[friction]\n# [rain]\nidf = 't'", "friction.idf. It belongs under [rain]"),
        ("[risk]\ndamage = 1e308", "risk.damage is 1e+308. Give a value of at least 0 and"),
        ("[critera]\nmin_cover = 3", "line 1: unknown key critera. Did you mean criteria?"),
        ("[criteria]\nmin_cover = 3,5", "line 2: not valid TOML"),
        ("[criteria]\nmin_cover = nan", "line 2: criteria.min_cover is nan"),
        (
            "[criteria]\n\nmin_cover = -1",
            "line 3: criteria.min_cover is -1. Give a value from 0 ft",
        ),
        ("[criteria]\nmin_cover = '3 cfs'", "one of m, cm, mm, ft, in"),
        ("[criteria]\nmin_velocity = 20", "max_velocity must be above min_velocity"),
        ("[conduits.ABB]\nkeep = true", "line 1: the model has no conduit ABB. Did you mean AB?"),
        ("[nodes.Outt]\nground = 1", "line 1: the model has no node Outt. Did you mean Out?"),
        ("[cost]\npipe = 'D^2'", "rather than ^"),
        ("[cost]\npipe = '__import__(\"os\")'", "a formula has numbers"),
        ("[cost]\npipe = 'D'\nmodel = 'yen1976'", "only one of model, pipe and table"),
    ],
)
def test_a_fault_is_named_with_its_line(model, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        model_of(CHAIN, model(text, "design.toml"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_numbers_are_in_the_models_units_unless_they_carry_their_own(model, encoding):
    text = '# Maße\r\n[criteria]\r\nmin_cover = 4\r\ndiameters = ["900 mm", 12]\r\n'
    criteria = model_of(CHAIN, model(text.encode(encoding), "design.toml")).settings.criteria
    assert (criteria.min_cover, *criteria.diameters) == pytest.approx((1.2192, 0.3048, 0.9))
