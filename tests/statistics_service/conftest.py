import pytest


@pytest.fixture
def venue():
    from statistics_service.conversation import Venue  # not before --plain has chosen which modules to load

    return Venue()
