"""Show a result as a page that works offline. `Result` itself gives a figure, and a summary in a notebook."""

from torch_anomedge.report.page import render_report

__all__ = ["render_report"]
