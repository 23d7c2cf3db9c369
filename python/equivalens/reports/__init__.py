"""Results as text, figures, pages, workbooks and JSON."""

# `Result` calls as_frame, as_html and plot; users reach them through its methods.
from equivalens.reports.figures import plot as plot
from equivalens.reports.files import check_report, write_report
from equivalens.reports.strings import as_frame as as_frame
from equivalens.reports.strings import as_html as as_html
from equivalens.reports.strings import as_json, as_text

__all__ = ["as_json", "as_text", "check_report", "write_report"]
