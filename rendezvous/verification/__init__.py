"""Monte Carlo checks of a plan, sharing no algebra with the planner."""
