"""Renders a document as text, HTML, a workbook or CSV."""
