"""The intermediate form: a program of a few operations, which every kind of set is lowered to."""
