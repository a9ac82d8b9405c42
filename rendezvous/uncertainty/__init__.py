"""Disturbance samples, their statistics and checks, and tail bounds."""
