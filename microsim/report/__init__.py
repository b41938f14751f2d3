"""Figures, in `microsim.report.figures`, and the self-contained page that holds them."""
