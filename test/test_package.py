"""The layer rule, that no imports go in a circle, and that the package declares what it uses."""

import ast
import re
import sys
from graphlib import CycleError, TopologicalSorter
from importlib.metadata import packages_distributions
from importlib.util import resolve_name
from pathlib import Path

import pytest

import indoor_loc
from indoor_loc.ros.entry import NODES

CHECKOUT = Path(__file__).resolve().parents[1]
LAYERS = [
    *("errors", "measurements", "rotations", "geodesy", "estimates", "forkable"),
    *("files", "parameters", "site", "signals", "fusion", "survey", "baselines", "devices"),
    *("codec", "recordings", "simulation", "evaluation", "calibration", "ros", "cli", "__main__"),
]
ROS = re.compile(r"rclpy|\w+_(msgs|srvs|interfaces)|launch\w*|ament_\w+")
SETUP, MANIFEST = ((CHECKOUT / name).read_text("utf-8") for name in ("setup.py", "package.xml"))


def imports_in(source, package):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def breaks_the_rule(layer, name):
    top, _, rest = name.partition(".")
    if top != "indoor_loc":
        return layer != "ros" and bool(ROS.fullmatch(top))
    used = rest.partition(".")[0]
    return used != "__version__" and used not in LAYERS[: LAYERS.index(layer) + 1]


def every_import():
    for path in sorted(CHECKOUT.glob("indoor_loc/**/*.py")):
        parts = path.relative_to(CHECKOUT).with_suffix("").parts
        if parts[1] != "__init__":
            for name in imports_in(path.read_text("utf-8"), ".".join(parts[:-1])):
                yield "/".join(parts), parts[1], name


def test_a_layer_imports_only_those_before_it_and_only_ros_imports_ros():
    assert [
        (path, name) for path, layer, name in every_import() if breaks_the_rule(layer, name)
    ] == []


def test_the_layer_check_can_fail():
    source = "import rclpy\nfrom .. import cli, errors\ndef late():\n from ..ros.live import A"
    names = imports_in(source, "indoor_loc.fusion")
    assert [breaks_the_rule("fusion", name) for name in names] == [True, True, False, True]


def package_sources():
    return {
        path.relative_to(CHECKOUT).with_suffix("").parts: path.read_text("utf-8")
        for path in sorted(CHECKOUT.glob("indoor_loc/**/*.py"))
    }


def module_imports(sources):
    """Pairs of importer and imported, each as the parts of its path."""
    modules = {".".join(parts).removesuffix(".__init__"): parts for parts in sources}
    for parts, source in sources.items():
        for name in imports_in(source, ".".join(parts[:-1])):
            if imported := modules.get(name) or modules.get(name.rpartition(".")[0]):
                yield parts, imported


def among_children(folder, imports):
    """The imports between the files and folders that lie directly in one layer's folder."""
    return [(a[:3], b[:3]) for a, b in imports if a[1] == b[1] == folder and a[2] != b[2]]


def cycle_in(imports):
    graph = TopologicalSorter()
    for importer, imported in imports:
        graph.add("/".join(imported), "/".join(importer))
    try:
        graph.prepare()
    except CycleError as error:
        return error.args[1]
    return []


def test_no_modules_import_each_other_in_a_circle():
    imports = module_imports(package_sources())
    assert cycle_in(imports) == []


@pytest.mark.parametrize("folder", ["recordings", "ros"])
def test_no_sibling_folders_import_each_other_in_a_circle(folder):
    imports = among_children(folder, module_imports(package_sources()))
    assert imports and cycle_in(imports) == []


def test_the_cycle_checks_can_fail():
    sources = {
        ("top", "ros", "a", "one"): "if TYPE_CHECKING:\n from ..b import Name",
        ("top", "ros", "a", "two"): "",
        ("top", "ros", "b", "__init__"): "def late():\n from ..a import two",
    }
    assert cycle_in(module_imports(sources)) == []
    assert set(cycle_in(among_children("ros", module_imports(sources)))) == {
        "top/ros/a",
        "top/ros/b",
    }
    sources["top", "ros", "a", "two"] = "import top.ros.a.one"
    assert len(set(cycle_in(module_imports(sources)))) == 3


def test_every_library_that_is_imported_is_declared():
    def plain(name):
        return re.sub(r"[-_.]", "", name).lower()

    required = {plain(name) for name in re.findall(r'"([\w.-]+)', SETUP)}
    distributions = packages_distributions()
    tops = {name.partition(".")[0] for _, _, name in every_import()}
    # `compression` joined the standard library in Python 3.14.
    tops -= {"indoor_loc", "compression", *sys.stdlib_module_names}
    undeclared = [
        top
        for top in sorted(tops)
        if (
            f">{top}<" not in MANIFEST
            if ROS.fullmatch(top)
            else not required & set(map(plain, [top, *distributions.get(top, [])]))
        )
    ]
    assert undeclared == []


def test_the_version_and_the_nodes_are_the_same_everywhere():
    assert f"<version>{indoor_loc.__version__}</version>" in MANIFEST
    assert re.findall(r'"(\w+_node|pose_publisher)"', SETUP) == list(NODES)
