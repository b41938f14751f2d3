"""The region graph, the regional economy, expected gain and the choice of where to live."""
