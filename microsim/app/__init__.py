"""The browser app: a Mesa SolaraViz page. `page` and the views need the `app` extra.

All that a visitor has decided is one `Study`, which only their `StudyEditor` replaces. It gives
a `PairedModel`, which gives a `PairedMoment` for each year, and the tabs draw those.
"""
