"""Derivatives: products with the Jacobian, the chain rule to a model's names, and the solve backwards in time."""
