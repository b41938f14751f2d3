"""From the base year's rates to each year ahead: scenarios, feedback, and the year that results."""
