"""The versions of what hcme stores. Every release must keep opening each earlier one (see tests/stored)."""

VERSION = "0.1.0"
ENSEMBLE_FORMAT = 1
MODEL_FORMAT = 1
MODULE_FORMAT = 3
SWEEP_FORMAT = 1
