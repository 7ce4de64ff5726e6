"""The package as it is installed and imported."""

import ast
import inspect
import pkgutil
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

import soilbayes as sb

ROOT = Path(__file__).parents[1]
FUNCTIONS = [name for name in sb.__all__ if inspect.isfunction(getattr(sb, name))]


def plain(name):
    return re.sub(r"[-_.]+", "-", re.match(r"[\w.-]+", name)[0]).lower()


def test_every_library_that_is_imported_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    declared = set(map(plain, sum(project["optional-dependencies"].values(), project["dependencies"])))
    imported = {"arviz"}  # what `to_arviz` returns is for it
    for path in Path(sb.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.split(".")[0])
    owners = packages_distributions()
    # The extra dask[distributed] brings the second, and the third is imported only inside a notebook.
    foreign = imported - sys.stdlib_module_names - {"soilbayes", "distributed", "IPython"}
    assert [name for name in foreign if not declared & set(map(plain, owners.get(name, [name])))] == []


def test_no_public_name_hides_a_part_of_the_package():
    assert not set(sb.__all__) & {module.name for module in pkgutil.iter_modules(sb.__path__)}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_public_function_describes_each_argument_its_result_and_a_use(name):
    function = getattr(sb, name)
    sections = dict(re.findall(r"(?ms)^(\w+)\n-+\n(.*?)(?=^\w+\n-+\n|\Z)", inspect.getdoc(function)))
    described = re.findall(r"\w+", " ".join(re.findall(r"(?m)^\S.*", sections.get("Parameters", ""))))
    assert sorted(described) == sorted(inspect.signature(function).parameters)
    assert sections["Returns"].strip()
    assert f"{name}(" in sections["Examples"]
