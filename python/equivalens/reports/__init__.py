"""Results as text, figures, pages, workbooks and JSON."""

from equivalens.reports.figures import plot
from equivalens.reports.files import check_report, write_report
from equivalens.reports.strings import as_html, as_json, as_text

__all__ = ["as_html", "as_json", "as_text", "check_report", "plot", "write_report"]
