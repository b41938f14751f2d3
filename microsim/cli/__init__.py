"""The command line. Each command imports its heavy packages when it runs."""

# Each has a module of its name, with an underscore after a name that Python reserves.
COMMANDS = (
    "run",
    "project",
    "forecast",
    "import",
    "check",
    "init",
    "calibrate",
    "validate",
    "backtest",
    "decompose",
    "experiment",
    "plan",
    "compare",
    "study",
    "app",
)
