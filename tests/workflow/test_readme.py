"""The README's first example gives the answer that it shows."""

import re

from support.studies import ROOT, Folder


def test_the_first_example(tmp_path):
    readme = (ROOT / "README.md").read_text()
    files = dict(re.findall(r"```\w+\n# (\S+)\n(.*?)```", readme, re.DOTALL))
    study = Folder(tmp_path, name="room").write(files)
    study.run_stages()
    shown = re.search(r"^FAIL.*?(?=```)", readme, re.DOTALL | re.MULTILINE)[0]
    assert len(files) == 3 and shown in study.printed.getvalue()
