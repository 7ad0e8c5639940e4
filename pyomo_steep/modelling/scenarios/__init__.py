"""Two-stage models that are never built whole: each scenario is built, read and dropped."""
