"""What analysis and report agree on: columns, options and verdicts."""
