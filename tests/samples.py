"""Small tables that several tests read."""

import gzip
import io

import openpyxl

TIMES = (
    "u,v,period,time\n1,2,am,60\n1,2,am,80\n1,2,pm,90\n1,2,eve,20\n2,3,am,10\n2,3,pm,40\n8,9,am,1\n"
)
CLEAN = "source,target,dry,rain\nSão Paulo,007,1.5,1200\n007,NA,2,inf\n"


def workbook(*sheets):
    book, file = openpyxl.Workbook(write_only=True), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


FORMS = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";").replace("1.5", "1,5").replace("1200", "1.200"),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "thousands": CLEAN.replace("1200", '"1,200"'),
    "spaced thousands": CLEAN.replace("1200", "1\u00a0200"),
    "title": "Travel times, from the survey\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "empty columns": CLEAN.replace("\n", ",,\n"),
    "spaces": CLEAN.replace(",", " , "),
    "quotes": "\n".join(", ".join(f'"{c}"' for c in row.split(",")) for row in CLEAN.split("\n")),
    "case": CLEAN.replace("source,target", "From Node ID,TO_NODE_ID"),
    "other columns": "id,u,v,name,Length (m),lanes,district,dry,rain\n"
    '1,São Paulo,007,"High\nSt",80,2,east,1.5,1200\n2,007,NA,,90,1,west,2,Infinity\n',
    "pandas index": ",source,target,dry,rain\n0,São Paulo,007,1.5,1200\n1,007,NA,2,inf\n",
    "xlsx": workbook(
        [["Read me"]],
        [
            ["Times"],
            [],
            ["from", "to", "dry", "rain"],
            ["São Paulo", "007", 1.5, 1200],
            ["007", "NA", "2", "inf"],
        ],
    ),
}
