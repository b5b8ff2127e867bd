import pytest

from isep.engine.system import memory
from tests.harness import Project

memory.collect_seldom()
pytest.register_assert_rewrite("tests.oracle")


@pytest.fixture
def project(tmp_path):
    project = Project(tmp_path / "my project")
    yield project
    project.close()
