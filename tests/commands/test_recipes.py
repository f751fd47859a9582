import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

PAGE = Path(__file__).parents[2] / "docs/recipes.md"
RECIPES = dict(section.split("\n", 1) for section in PAGE.read_text().split("\n## ")[1:])


@pytest.mark.parametrize("title", RECIPES)
def test_a_recipe_gives_the_totals_that_it_states_and_no_warning(title, tmp_path):
    [script] = re.findall(r"```sh\n(.*?)```", RECIPES[title], re.DOTALL)
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(["bash", "-ec", script], cwd=tmp_path, env=env, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    stated = re.findall(r"\*\*([\d.]+)\*\*", RECIPES[title])
    assert stated and re.findall(r"^Total +([\d.]+) *$", done.stdout, re.MULTILINE) == stated
