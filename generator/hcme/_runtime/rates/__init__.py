"""A model's rates and observables as numbers, on one graph."""
