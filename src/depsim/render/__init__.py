"""Tables, figures and the report. Rendering computes no estimate."""
