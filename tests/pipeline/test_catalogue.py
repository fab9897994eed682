"""A new table needs one function and one entry. This is the example of docs/architecture.md."""

import re
import subprocess
import sys

from lxml import etree
from pypdf import PdfReader

from locations import ROOT
from studies import environment, page_text
from submission.packages import root_of

RUN_AND_PACKAGE = """
from proglock.outputs.catalogue import CATALOGUE
from proglock.cli import main
CATALOGUE.extend([{entry}])
for command in ("run", "package"):
    main([command, {study!r}], standalone_mode=False)
"""


def test_one_function_and_one_entry_reach_the_report_the_rtf_files_define_xml_and_the_guide(finished):
    function, entry = re.findall(r"```python\n(.*?)```", (ROOT / "docs/architecture.md").read_text("utf-8"), re.DOTALL)
    (finished / "results/report.html").unlink()
    program = "from proglock.outputs.displays import TableOutput\n" + function
    program += RUN_AND_PACKAGE.format(entry=entry, study=str(finished))
    subprocess.run([sys.executable, "-c", program], env=environment(pango=True), check=True)
    title, root = "Longest follow-up by arm", root_of(finished)
    assert re.search(rf"Table \d+\. {title}", page_text(finished / "results/report.html"))
    assert title in (root / "misc/tables/longest.rtf").read_text("ascii")
    assert etree.parse(root / "analysis/adam/datasets/define.xml").xpath("//*[@Name='longest']")
    guide = " ".join(page.extract_text() for page in PdfReader(root / "analysis/adam/datasets/adrg.pdf").pages)
    assert f"longest.rtf {title}" in " ".join(guide.split())


def test_reading_the_catalogue_does_not_load_matplotlib():
    code = "import sys, proglock.outputs.catalogue; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
