"""One scaling fit to all observables, with corrections to scaling. docs/analysis.md explains it."""
