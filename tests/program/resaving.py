"""Saves one table again in the ways that labs, spreadsheets and scripts do."""

import csv
import io
import json
import re
from dataclasses import dataclass, replace
from pathlib import Path

import openpyxl
import pandas as pd
import xlsxwriter


@dataclass(frozen=True)
class Table:
    names: list
    units: list
    rows: list

    @classmethod
    def of(cls, path):
        """From a CSV file whose headings end in their units, as x_m does."""
        frame = pd.read_csv(path, comment="#")
        parts = [re.fullmatch(r"(.*?)(?:_(m|mm|hz|deg|nT))?", name).groups("") for name in frame]
        return cls(*map(list, zip(*parts, strict=True)), frame.astype(object).to_numpy().tolist())

    @property
    def headings(self):
        return [f"{name} [{unit}]" if unit else name for name, unit in zip(self.names, self.units, strict=True)]


@dataclass(frozen=True)
class Style:
    separator: str = ","
    decimal: str = "."
    thousands: str = ""
    units: str = "headings"
    title: bool = False
    blank_lines: bool = False
    indent: int = 0
    encoding: str = "utf-8"

    def cell(self, value):
        if isinstance(value, str):
            return value
        text = f"{value:,.12f}".rstrip("0").rstrip(".")
        return text.translate({ord(","): self.thousands, ord("."): self.decimal})

    def save(self, table, stem):
        rows = [[self.cell(value) for value in row] for row in table.rows]
        head = [table.names]
        if self.units == "headings":
            head = [table.headings]
        elif self.units == "row":
            head.append([unit or "-" for unit in table.units])
        else:
            rows = [[f"{cell} {unit}".strip() for cell, unit in zip(row, table.units, strict=True)] for row in rows]
        title = [["Chamber 2, bench B"], ["Date", "2027-01-02"], ["Temperature", self.cell(21.5)], []]
        rows = (title if self.title else []) + head + rows
        if self.blank_lines:
            rows = [own for n, row in enumerate(rows) for own in ([row, []] if n % 3 == 0 else [row])]
        text = io.StringIO()
        csv.writer(text, delimiter=self.separator).writerows([self.indent * [""] + row for row in rows])
        (path := Path(f"{stem}.csv")).write_bytes(text.getvalue().encode(self.encoding))
        return path


GERMAN = Style(";", ",", ".")
STYLES = {
    "semicolons": Style(";"),
    "tabs": Style("\t"),
    "bars": Style("|"),
    "spaces": Style(" ", units="row"),
    "decimal commas": Style(";", ","),
    "quoted decimal commas": Style(",", ","),
    "thousands by commas": Style(thousands=","),
    "thousands by points": GERMAN,
    "thousands by spaces": Style(";", ",", " "),
    "thousands by no-break spaces": Style(";", ",", "\u00a0", encoding="cp1252"),
    "thousands by narrow spaces": Style("\t", ",", "\u202f", encoding="utf-16"),
    "thousands by apostrophes": Style(";", ".", "’"),
    "a row of units": Style(units="row"),
    "units in the cells": Style(units="cells"),
    "a title": Style(title=True),
    "blank lines": Style(blank_lines=True),
    "from the third column": Style(title=True, indent=2),
    "all at once": replace(GERMAN, units="row", title=True, blank_lines=True, encoding="utf-8-sig"),
}


def by_openpyxl(table, stem):
    book = openpyxl.Workbook()
    book.active.append(["A cover sheet", 2027])
    sheet = book.create_sheet("Data")
    for row in [["Chamber 2"], [], table.names, table.units, *table.rows]:
        sheet.append([None, *row])
    book.save(path := Path(f"{stem}.xlsx"))
    return path


def by_xlsxwriter(table, stem):
    with xlsxwriter.Workbook(path := Path(f"{stem}.xlsx"), {"constant_memory": True}) as book:
        sheet, rounded = book.add_worksheet(), book.add_format({"num_format": "#,##0"})
        for n, row in enumerate([table.headings, *table.rows]):
            sheet.write_row(n, 0, row, rounded)
    return path


def by_pandas(orient, **more):
    def save(table, stem):
        frame = pd.DataFrame(table.rows, columns=table.headings)
        frame.to_json(path := Path(f"{stem}.json"), orient=orient, double_precision=15, **more)
        return path

    return save


def by_a_script(table, stem):
    columns = {name: [row[c] for row in table.rows] for c, name in enumerate(table.names)}
    units = {name: unit for name, unit in zip(table.names, table.units, strict=True) if unit}
    columns = {f"{name}_{units[name]}" if name in units else name: own for name, own in columns.items()}
    (path := Path(f"{stem}.json")).write_text(json.dumps({"bench": {"id": 2}, "result": columns}, indent=1))
    return path


FORMS = {
    **{name: style.save for name, style in STYLES.items()},
    "openpyxl": by_openpyxl,
    "XlsxWriter": by_xlsxwriter,
    **{f"JSON as {orient}": by_pandas(orient) for orient in ("records", "columns", "index", "split")},
    "JSON Lines": by_pandas("records", lines=True),
    "JSON from a script": by_a_script,
}
