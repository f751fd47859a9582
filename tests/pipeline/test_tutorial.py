import os
import re
import subprocess
import sys
from pathlib import Path

from tests.support.one_machine import bare, up

TUTORIAL = Path(__file__).parents[2] / "docs/tutorial.md"


def test_the_tutorials_commands_give_the_totals_that_it_states(tmp_path, servers, namespace):
    env = bare(tmp_path, PATH=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    totals = []
    with up({**env, **servers.env, "FLEETBILL_NAMESPACE": namespace}, tmp_path):
        for section in TUTORIAL.read_text().split("\n## ")[1:]:
            [script] = re.findall(r"```sh\n(.*?)```", section, re.DOTALL)
            done = subprocess.run(
                ["bash", "-ec", script], cwd=tmp_path, env=env, capture_output=True, text=True
            )
            assert done.returncode == 0 and "Warning" not in done.stderr, done.stderr
            for total in re.findall(r"\*\*([\d.]+)\*\*", section):
                assert re.search(rf"^Total +{total} *$", done.stdout, re.MULTILINE), done.stdout
                totals.append(total)
    assert totals == ["13.20", "13.20", "6.72"]
    assert len(list((tmp_path / "invoices").glob("*.pdf"))) == 2
