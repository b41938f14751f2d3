"""The browser app: a Mesa SolaraViz page. `page` and the views need the `app` extra.

Each visitor has a `VisitorState`. Its `Controls` build a `PairedModel` from a `Study`, which is a
calibrated data set. The model gives a `Moment` for each year, which the tabs draw.
"""
