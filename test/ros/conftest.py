import importlib.util

import pytest

HAS_ROS = importlib.util.find_spec("rclpy") is not None


class ModuleWithoutRos(pytest.Module):
    def collect(self):
        pytest.skip("rclpy is missing; source ROS 2 or run make test")


def pytest_pycollect_makemodule(module_path, parent):
    return None if HAS_ROS else ModuleWithoutRos.from_parent(parent, path=module_path)


@pytest.fixture
def graph():
    """A private ROS graph. No node may end with a traceback."""
    from support.graph import Graph

    graph = Graph()
    try:
        yield graph
        for process in graph.processes:
            process.stop()
        assert "Traceback" not in graph.output, graph.output
    finally:
        graph.close()
