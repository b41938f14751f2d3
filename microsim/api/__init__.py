"""The Python front end: one function for each command."""
