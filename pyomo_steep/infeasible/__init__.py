"""Proofs that an LP has no optimum: conflicts and rays."""
