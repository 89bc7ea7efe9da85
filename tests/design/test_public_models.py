"""Public models that run quickly. benchmarks/public_models.py takes all of them."""

import pytest

import swmmopt
from tests.support.audit import audit
from tests.support.public_data import SHARED, copy_of

pytestmark = pytest.mark.skipif(not SHARED.is_dir(), reason="the folder ../shared is absent")


@pytest.mark.parametrize(
    "name",
    [
        "bellinge_small",
        "buczynski_storm",
        "epa_example1",
        "epa_example2_extran",
        "example1_parallel_loop",
        "extran8b_hotstart",
        "inlet_drains",
        "site_drainage",
        "swmmio_extcntrl",
        "unal_bogota",
        "user1",
    ],
)
def test_an_independent_audit_finds_the_design_clean(name, tmp_path):
    path = copy_of(name, tmp_path)
    result = swmmopt.optimize(path)
    result.write(output := path.with_name("out.inp"))
    found = audit(path, output)
    faults = (
        "engine_errors",
        "rims_moved",
        "flooded_nodes",
        "surcharged_nodes",
        "surcharged_conduits",
    )
    assert result.verified and not any(found[fault] for fault in faults)
    assert swmmopt.check(output).passed or not result.passed
    assert set(found["short_of_cover"]) <= set(result.violations.object.str.upper())
