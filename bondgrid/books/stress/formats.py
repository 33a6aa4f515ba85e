"""Writes a stress test as text, as JSON or as a workbook."""

import json
from typing import Any

from bondgrid.books.naming import as_flags
from bondgrid.books.outputs.columns import Figures
from bondgrid.books.outputs.exports import distinct
from bondgrid.books.outputs.figures import FORMAT_VERSION
from bondgrid.books.outputs.tables import TOTAL, Table
from bondgrid.books.outputs.terminal import figures_text
from bondgrid.books.outputs.workbook import typed_bonds, write_workbook
from bondgrid.books.stress.report import StressReport
from solver.basics import Notice

_MOST_SHOWN, _WORST_SHOWN = 30, 10
_OF_ISSUERS = "issuer", "bonds", "left_out", "position_value", "expected_shortfall", "worst_pnl"
_CHART_SHEET = "Distribution"
_TAIL_COLOUR, _OTHER_COLOUR = "#C0392B", "#7F9DB9"


def as_text(report: StressReport) -> str:
    scenarios = report.scenario_figures
    if len(scenarios) > _MOST_SHOWN:
        scenarios = sorted(scenarios, key=lambda row: row["rank"])
    return f"{_listing(report, scenarios, ('name', 'pnl'), 'scenarios')}\n{summary_text(report)}"


def summary_text(report: StressReport) -> str:
    """Write the tail, and the issuers and the tags that cause it."""
    left_out, count = report.book_figures["left_out"], len(report.book.rows)
    names = tuple(name for name in _OF_ISSUERS if left_out or name != "left_out")
    issuers = [
        row for row in report.issuer_figures if row["issuer"] or len(report.issuer_figures) > 1
    ]
    tables = [
        figures_text(report, report.tail_figures, list(report.tail_figures[0])),
        _listing(report, issuers, names, "issuers", {"issuer": TOTAL} | report.book_figures),
        _listing(report, report.tag_figures, ("tag", *_OF_ISSUERS[-2:]), "tags"),
        f"These figures lack {left_out} of the {count} bonds.\n" * bool(left_out),
    ]
    return "\n".join(filter(None, tables))


def _listing(
    report: StressReport, rows: list[Figures], names: tuple[str, ...], noun: str, *last: Figures
) -> str:
    """Write the rows, or the first few of many."""
    if len(rows) <= _MOST_SHOWN:
        return figures_text(report, [*rows, *last], names)
    text = figures_text(report, [*rows[:_WORST_SHOWN], *last], names)
    return f"{text}(the {_WORST_SHOWN} worst of {len(rows):,} {noun}: -o FILE.xlsx has them all)\n"


def as_json(report: StressReport) -> str:
    book, results, naming = report.book, report.stress.results, report.naming
    keys, bonds = distinct(book.header), []
    for place, (row, figures) in enumerate(report.rows.values()):
        item: Figures = {
            book.counts: row.number,
            "columns": dict(zip(keys, row.cells, strict=True)),
        }
        if row.error:
            item["error"] = {"code": row.error.code, "detail": " | ".join(naming.faults(row.error))}
        else:
            item["result"] = {n: figures[n] for n in report.result_names if n in figures}
            item["result"]["warnings"] = [naming.message(each.template) for each in row.notices]
            if report.has_cells:
                item["result"]["pnl"] = results.total.rows[place].tolist()
        bonds.append(item)
    notices = [
        {"code": each.code, "field": each.field, "message": as_flags(each.template)}
        for each in (*book.notes, *report.stress.warnings)
    ]
    horizon = results.scenarios.horizon_date
    document = {
        "format_version": FORMAT_VERSION,
        "horizon_date": horizon and horizon.isoformat(),
        "tolerance_met": not results.total.misses,
        "totals": report.book_figures,
        "tail": report.tail_figures,
        "scenarios": report.scenario_figures,
        "issuers": report.issuer_figures,
        "tags": report.tag_figures,
        "results": bonds,
        "notices": notices,
    }
    return json.dumps(document, indent=2) + "\n"


def as_workbook(report: StressReport) -> tuple[bytes, list[Notice]]:
    """Return the workbook, and a note for each sheet in which text had to be cut."""
    bins = report.distribution()
    tables = {
        "Summary": report.table(report.tail_figures),
        "Scenarios": report.table(report.scenario_figures),
        "Issuers": report.issuers(),
        "Bonds": typed_bonds(report),
        _CHART_SHEET: Table(list(bins[0]), (list(row.values()) for row in bins)),
    }
    if report.tag_figures:
        tables["Tags"] = report.table(report.tag_figures)
    if report.has_cells:
        tables["Positions"] = report.cells()
    return write_workbook(tables, lambda workbook: _add_chart(workbook, report, len(bins)))


def _add_chart(workbook: Any, report: StressReport, bins: int) -> None:
    """Draw the distribution of the profit under the summary's table."""
    chart = workbook.add_chart({"type": "column", "subtype": "stacked"})
    for column, colour in ((3, _TAIL_COLOUR), (4, _OTHER_COLOUR)):
        chart.add_series(
            {
                "name": [_CHART_SHEET, 0, column],
                "categories": [_CHART_SHEET, 1, 2, bins, 2],
                "values": [_CHART_SHEET, 1, column, bins, column],
                "fill": {"color": colour},
                "gap": 10,
            }
        )
    chart.set_title({"name": f"Profit in {len(report.stress.names):,} scenarios"})
    chart.set_x_axis({"name": "Profit", "num_format": "#,##0"})
    chart.set_y_axis({"name": "Scenarios"})
    chart.set_legend({"position": "bottom"})
    chart.set_size({"width": 800, "height": 400})
    workbook.get_worksheet_by_name("Summary").insert_chart(len(report.tail_figures) + 2, 0, chart)
