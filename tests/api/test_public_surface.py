from tests.public_surface import RELEASED, names


def test_nothing_released_is_gone_and_nothing_is_released_by_accident():
    assert sorted(set(names())) == RELEASED.read_text("utf-8").splitlines()
