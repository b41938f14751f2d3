"""A study: all that a user decided, as one value that the app edits and `microsim study` runs.

`study_file` is the value, `study_folder` keeps it beside its files, `calibrated` prepares its data,
and `making` gives its results. The policy that is being worked on is held as `levers`.
"""
