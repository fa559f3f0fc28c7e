"""Finds the λ or μ of the rls preset with a particle swarm."""
