"""One small table, and the forms in which people and spreadsheets save tables."""

import csv
import io

import openpyxl

X = [998.5, 999.5, 1000.5, 1001.5, 1002.5, 1003.5]
Y = {"a": [1250.5, -3.25, 7.0, 0.125, 9.0, 2.5], "b 1": [4.0, 12345.75, 1.5, 6.0, 2.0, 8.5]}
WIDE = [["sample", *X], *([name, *y] for name, y in Y.items())]
TALL = [["wavenumber", *Y], *zip(X, *Y.values(), strict=True)]


def text(rows, delimiter=",", number=repr, **options):
    stream = io.StringIO()
    writer = csv.writer(stream, delimiter=delimiter, lineterminator="\n", **options)
    writer.writerows([c if isinstance(c, str) else number(c) for c in row] for row in rows)
    return stream.getvalue()


def comma(value):
    return repr(value).replace(".", ",")


def german(value):
    return f"{value:,}".translate(str.maketrans(",.", ".,"))


def total(column):
    return "" if isinstance(column[0], str) else sum(column)


def workbook(*sheets):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(list(row))
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


FORMS = {
    "plain": text,
    "tabs": lambda rows: text(rows, "\t"),
    "spaces": lambda rows: text(rows, " "),
    "semicolons": lambda rows: text(rows, ";"),
    "decimal commas": lambda rows: text(rows, ";", comma),
    "decimal commas and tabs": lambda rows: text(rows, "\t", comma),
    "decimal commas and spaces": lambda rows: text(rows, " ", comma),
    "quoted decimal commas": lambda rows: text(rows, ",", comma),
    "thousands points": lambda rows: text(rows, ";", german),
    "thousands commas": lambda rows: text(rows, ",", "{:,}".format),
    "thousands spaces": lambda rows: text(rows, ";", lambda v: german(v).replace(".", "\xa0")),
    "header kept as text": lambda rows: text(rows[:1], ";") + text(rows[1:], ";", comma),
    "exponents": lambda rows: text(rows, number="{:.8E}".format),
    "all quoted": lambda rows: text(rows, quoting=csv.QUOTE_ALL),
    "mark": lambda rows: text(rows).encode("utf-8-sig"),
    "utf-16": lambda rows: text(rows, "\t").encode("utf-16"),
    "utf-16 without a mark": lambda rows: text(rows).encode("utf-16-be"),
    "code page": lambda rows: ("Größe in µm\n" + text(rows)).encode("cp1252"),
    "windows line ends": lambda rows: text(rows).replace("\n", "\r\n"),
    "old mac line ends": lambda rows: text(rows).replace("\n", "\r"),
    "no last line end": lambda rows: text(rows).rstrip(),
    "titles": lambda rows: 'Batch 7, 5" cell\nOperator:,Kim\nExposure,10\n\n' + text(rows),
    "padded titles": lambda rows: text([["Operator", "Kim"] + [""] * (len(rows[0]) - 2), *rows]),
    "empty rows": lambda rows: text(rows).replace("\n", "\n\n,,\n  \n"),
    "comments": lambda rows: text(rows[:2]) + "# lamp changed, 12:00\n" + text(rows[2:]),
    "stray spaces": lambda rows: text(rows).replace(",", " , "),
    "upper case": lambda rows: text([[rows[0][0].upper(), *rows[0][1:]], *rows[1:]]),
    "declared separator": lambda rows: "sep=;\n" + text(rows, ";"),
    "trailing separators": lambda rows: text(rows).replace("\n", ",\n"),
    "empty first column": lambda rows: text([["", *row] for row in rows]),
    "minus signs": lambda rows: text(rows).replace("-", "−"),
    "totals": lambda rows: text(
        [*rows, ["Total", *map(total, list(zip(*rows[1:], strict=True))[1:])]]
    ),
    "units": lambda rows: text([rows[0], ["", *["a.u."] * (len(rows[0]) - 1)], *rows[1:]]),
    "workbook": workbook,
    "workbook with notes": lambda rows: workbook([["Notes"], ["Kim, room 4"]], [[], *rows]),
    "workbook of text": lambda rows: workbook(csv.reader(text(rows, number=comma).splitlines())),
}
