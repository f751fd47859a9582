import ast
import subprocess
import sys
import warnings
from importlib import import_module

import pytest

from fleetbill_compat.table import ATTRIBUTES, MODULES, NAMES
from tests.support import released

DEFINITIONS = (ast.ClassDef, ast.FunctionDef, ast.AsyncFunctionDef)


def public(body):
    return [node for node in body if isinstance(node, DEFINITIONS) and not node.name.startswith("_")]


def missing_from(module_name, source):
    try:
        module = import_module(module_name)
    except ImportError:
        yield module_name
        return
    for node in public(ast.parse(source).body):
        if not hasattr(module, node.name):
            yield f"{module_name}:{node.name}"
        elif isinstance(node, ast.ClassDef):
            for method in public(node.body):
                if not hasattr(getattr(module, node.name), method.name):
                    yield f"{module_name}:{node.name}.{method.name}"


def test_every_released_module_class_function_and_method_still_imports(tmp_path):
    paths = [path for path in released.unpack(tmp_path).rglob("*.py") if path.stem != "__main__"]
    assert len(paths) > 300
    missing = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        for path in paths:
            name = ".".join(path.relative_to(tmp_path).with_suffix("").parts[1:]).removesuffix(".__init__")
            missing += missing_from(name, path.read_text())
    assert missing == [], "add these to libs/fleetbill_compat/table.py"


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_every_entry_of_the_table_leads_somewhere():
    for new in MODULES.values():
        assert import_module(new).__name__ == new
    for old_module, names in NAMES.items():
        for old, new in names.items():
            home, _, name = new.partition(":")
            assert getattr(import_module(old_module), old) is getattr(import_module(home), name)
    for module, owners in ATTRIBUTES.items():
        for owner, renamed in owners.items():
            assert all(hasattr(getattr(import_module(module), owner), old) for old in renamed)


@pytest.mark.parametrize(
    ("program", "warning"),
    [
        ("import fleetbill_cli.simulation", "use fleetbill_simulation.pipeline"),
        ("from fleetbill_contracts.usage import Count", "use fleetbill_contracts.usage.UsageLine"),
        ("from fleetbill_invoicing.store import issued", "use fleetbill_invoicing.store.invoices.issued"),
        (
            "from fleetbill_metering.account_config import AccountConfig as C; C('a', [], None).find_edition(0)",
            "use AccountConfig.find_catalog_version",
        ),
    ],
)
def test_an_old_name_warns_at_the_line_that_uses_it(program, warning):
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    assert done.stderr.startswith("<string>:1: DeprecationWarning") and warning in done.stderr
