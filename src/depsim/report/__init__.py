"""Tables, figures and the page of the report. Nothing here computes an estimate."""
