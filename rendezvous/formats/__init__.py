"""Scenario, plan, table and CCSDS files. All units and encodings end here."""
