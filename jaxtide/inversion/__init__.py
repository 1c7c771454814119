"""Priors and observations, fits with optax, and sampling with numpyro."""
