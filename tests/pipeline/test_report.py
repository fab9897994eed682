import json

import lxml.html
import pandas as pd
import pytest
import yaml
from pypdf import PdfReader

from proglock.outputs.render.pdf import font_warnings, html_to_pdf
from studies import hr_table, page_text, proglock, small_study


@pytest.mark.parametrize("name", ["results/report.pdf", "frozen/certificate.pdf"])
def test_a_pdf_is_archival_open_and_navigable(originals, name):
    pdf = PdfReader(originals / "finished" / name)
    catalog = pdf.trailer["/Root"]
    assert pdf.pdf_header == "%PDF-1.7"
    assert b'pdfaid:part="2"' in catalog["/Metadata"].get_data()
    assert not pdf.is_encrypted
    assert not pdf.attachments
    assert "/JavaScript" not in catalog.get("/Names", {})
    assert catalog["/PageMode"] == "/UseOutlines"
    assert len(pdf.outline) > 3
    assert pdf.pages[0]["/Annots"], "the table of contents is linked"
    for number, page in enumerate(pdf.pages, start=1):
        assert (page.mediabox.width, page.mediabox.height) == (612, 792)
        assert f"Page {number} of {len(pdf.pages)}" in page.extract_text()
        for font in page["/Resources"]["/Font"].values():
            descriptor = font["/DescendantFonts"][0]["/FontDescriptor"]
            assert "Report" in descriptor["/FontName"]
            assert "/FontFile2" in descriptor


def test_the_first_page_gives_the_answer_and_the_freeze_hash(originals):
    study = originals / "finished"
    text = " ".join(PdfReader(study / "results/report.pdf").pages[0].extract_text().split())
    assert f"adjusted hazard ratio {hr_table(study).hr[1]:.3f}" in text
    assert json.loads((study / "frozen/lock.json").read_text())["freeze_sha256"] in text


def test_the_html_page_stands_alone_and_holds_every_estimate(originals):
    study = originals / "finished"
    page = lxml.html.parse(study / "results/report.html").getroot()
    assert all(link.startswith("#") for _, _, link, _ in page.iterlinks())
    text = page_text(study / "results/report.html")
    for row in hr_table(study).itertuples():
        assert f"{row.hr:.3f} ({row.ci_low:.3f}, {row.ci_high:.3f})" in text


def test_printing_reads_no_file_but_the_bundled_fonts(tmp_path):
    (tmp_path / "note.txt").write_text("private")
    with pytest.raises(BaseException, match="not a bundled font"):
        html_to_pdf(f'<img src="{(tmp_path / "note.txt").as_uri()}">')


def test_letters_that_the_bundled_font_lacks_are_named(originals):
    html = (originals / "finished/results/report.html").read_text("utf-8")
    assert font_warnings(html + "Überleben Ωμέγα Выживаемость") == []
    assert "lacks 分 化." in font_warnings(html + "分化")[0]


def test_names_and_labels_stay_text_everywhere(tmp_path):
    study = small_study(tmp_path / "a {wildcard} $(touch marker) folder")
    markup = "<img src=x><b>&amp;</b> $\\frac{1}$ {{ 7*7 }} ]]></svg></style>"
    treated, female = f"=1+1 {markup}", "@f <i>$_$</i> ../x"
    plan = yaml.safe_load((study / "study.yaml").read_text("utf-8"))
    plan["study"]["title"] = plan["endpoint"]["name"] = plan["covariates"]["sex"]["label"] = markup
    plan["covariates"]["sex"]["levels"] = [female, "m"]
    (study / "study.yaml").write_text(yaml.safe_dump(plan))
    for file in (study / "data").iterdir():
        pd.read_csv(file, dtype=str).replace({"f": female, "D-penicillamine": treated}).to_csv(file, index=False)

    assert treated in proglock("run", study, pango=True, cwd=tmp_path)
    page = lxml.html.parse(study / "results/report.html").getroot()
    assert page.findtext(".//h1") == markup
    assert not page.xpath("//img | //script")
    for figure in ("kaplan-meier", "forest"):
        drawing = lxml.etree.parse(study / f"results/figures/{figure}.svg").getroot()
        assert "=1+1 <img" in " ".join(drawing.itertext())
    assert "<img src=x>" in PdfReader(study / "results/report.pdf").pages[0].extract_text()
    assert set(hr_table(study).treatment) == {f"'{treated}"}, "a spreadsheet sees text, not a formula"
    assert not list(tmp_path.rglob("marker"))
    proglock("verify", study)
