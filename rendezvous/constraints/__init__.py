"""Regions the chaser must keep to: half-space rows to plan with, and exact margins to check with."""
