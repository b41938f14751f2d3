"""The browser app: a Mesa SolaraViz page. `page` and the views need the `app` extra."""
