"""A plan's sectors, from the tables that statistical offices publish."""
