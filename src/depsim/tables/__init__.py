"""What analysis and report agree on: columns, options, verdicts and warnings."""
