import pytest

pytest.register_assert_rewrite("tests.faults.audit", "tests.faults.rig")


@pytest.fixture
async def rig(tmp_path):
    from tests.faults.rig import open_rig

    async with open_rig(tmp_path) as rig:
        yield rig
