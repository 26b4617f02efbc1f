"""The intermediate form: a program of a few operations, which every kind of set is lowered to.

    operation                         dense batches   masks          sparse rows
    linear map                        Marginal        MaskMarginal   Rows, AllButOne
    conditional mean                  Mean            MaskMean       Rows
    mean over independent neighbours  Convolution     MaskProducts   Rows
    flux                              Flux            MaskFlux       SparseFlux

An operation holds indices and the names of formulas. The formulas come from the derivation, with their derivatives.
"""
