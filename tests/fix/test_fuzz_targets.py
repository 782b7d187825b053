from importlib import import_module

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st


@pytest.mark.parametrize("target", ["framer", "transcoder", "session"])
@settings(max_examples=500)
@given(data=st.binary(min_size=100, max_size=500))
def test_a_fuzzer_s_rules_hold_for_seeded_input(target, data):
    import_module(f"{target}_target").check(data)
