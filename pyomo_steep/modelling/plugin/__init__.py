"""The solver classes of Pyomo's two interfaces, and their options."""
