"""The PBC trial as people save it. Each form has the words by which the record tells how it was read."""

import codecs
import csv
import re

from data_files.studies import pbc_text


def as_csv(frame=None, **options):
    return (pbc_text() if frame is None else frame).to_csv(index=False, **{"lineterminator": "\n"} | options)


def with_commas():
    return as_csv(sep=";").replace(".", ",")


def noted():
    return as_csv(pbc_text().assign(note="dose réduite, 5 µg"))


def each_line(change):
    return "".join(change(line) + "\n" for line in as_csv().splitlines())


def missing_as(mark):
    return lambda: as_csv(pbc_text().replace("", mark))


FORMS = {
    "byte-order mark": (lambda: as_csv().encode("utf-8-sig"), "byte-order mark"),
    "UTF-16": (lambda: as_csv(sep="\t").encode("utf-16"), "UTF-16"),
    "UTF-16, big-endian": (lambda: codecs.BOM_UTF16_BE + noted().encode("utf-16-be"), "UTF-16"),
    "UTF-16, unmarked": (lambda: noted().encode("utf-16-le"), "without a byte-order mark"),
    "UTF-32": (lambda: noted().encode("utf-32"), "UTF-32"),
    "Windows-1252": (lambda: noted().encode("cp1252"), "Windows-1252"),
    "CRLF": (lambda: as_csv(lineterminator="\r\n"), ""),
    "CR": (lambda: as_csv(lineterminator="\r"), ""),
    "CRCRLF": (lambda: as_csv(lineterminator="\r\r\n"), "312 empty rows|313 empty rows"),
    "no last line end": (lambda: as_csv().rstrip(), ""),
    "DOS end mark": (lambda: as_csv() + "\x1a", ""),
    "semicolons": (lambda: as_csv(sep=";"), "semicolons"),
    "semicolons, decimal commas": (with_commas, "bili has decimal commas"),
    "quoted decimal commas": (lambda: as_csv(pbc_text().map(lambda c: c.replace(".", ","))), "decimal commas"),
    "vertical bars": (lambda: as_csv(sep="|"), "vertical bars"),
    "sep line": (lambda: "sep=;\r\n" + with_commas(), "names the separator"),
    "titles": (lambda: '"PBC" trial; final\nExported by: id, time\n\n' + as_csv(), "row 4; 2 title rows"),
    "labels above the header": (lambda: ",".join(["A label"] * 12) + "\n" + as_csv(), "1 title row"),
    "empty rows": (lambda: "\n" + as_csv().replace("\n9,", "\n,,,\n \n9,") + ",,,,,,,,,,,\n", "3 empty rows"),
    "empty columns": (lambda: each_line(lambda line: f",{line.replace(',', ',,', 1)},,"), ""),
    "separator after each row": (lambda: re.sub(r"(?<!stage)\n", ",\n", as_csv()), ""),
    "padding": (lambda: each_line(lambda line: f" {line.replace(',', ' , ')}\u00a0"), ""),
    "padded quotes": (lambda: as_csv(quoting=csv.QUOTE_ALL).replace('","', '" , "'), ""),
    "line break in a cell": (lambda: as_csv(pbc_text().assign(note='said "no",\nthen yes')), ""),
    "upper-case headers": (lambda: as_csv(pbc_text().rename(columns=str.upper)), "BILI is taken for bili"),
    "upper-case levels": (lambda: as_csv().replace(",f,", ",F,").replace("placebo", "PLACEBO"), "F as f"),
    "one arm in two cases": (lambda: as_csv().replace("D-pen", "d-PEN", 9), "d-PENicillamine as D-penicillamine"),
    "1.0 for 1": (
        lambda: as_csv(pbc_text().apply(lambda c: c.str.replace(r"^(\d+)$", r"\1.0", regex=True))),
        "1.0 as 1",
    ),
    "exponents": (lambda: as_csv(pbc_text().replace({"0": "0E+00", "0.5": "5E-01", "1.1": "1.1e+00"})), "5E-01 as 0.5"),
    "cells as formulas": (lambda: as_csv(pbc_text().assign(id='="' + pbc_text()["id"] + '"')), '="text"'),
    "spaced thousands": (lambda: as_csv().replace(",4500,", ",4\u202f500,"), "time has thousands separators"),
    "events as words": (lambda: as_csv(pbc_text().replace({"death": {"0": "No", "1": "TRUE"}})), "No is 0, TRUE is 1"),
    **{
        f"missing as {mark}": (missing_as(mark), rf"platelet is read as missing where it is {mark.strip()} \(4\)")
        for mark in ("NA", " NA ", ".", "N/A", "#N/A", ".B", "NaN", "NULL", "None")
    },
}
