"""The command line. Each command imports its heavy packages when it runs."""
