"""What the user sees: the log, the report, HTML and plots."""
