"""Studies: many cases, each a row of results."""
