# The ODEs of the hierarchical cavity master equations, by hcme 0.1.0.
#
# Model:   sis
# Method:  cavity closure, level 2, average over random regular graphs of degree 3
# Command: hcme generate sis --level 2 --ensemble regular:3 --bare -o sis_cme2_regular3_bare.py
#
#     format = 1
#     name = "sis"
#     description = "Epidemic without immunity"
#     states = { S = 0, I = 1 }
#
#     [parameters]
#     beta = 0.4
#     mu = 0.4
#
#     [edge]
#     weight = 1
#
#     [rates]
#     "S -> I" = "beta * sum(weight * (nb == I))"
#     "I -> S" = "mu"
#
#     [observables]
#     discordant = { edge = "s != nb" }
#
#     [symbols]
#     weight = "w"
#
# P_ begins a local density and p_ a cavity density, whose frozen origin follows "given". A node's state is followed by
# the counts of its outer neighbours' states, and k is its degree. Numbers in brackets are those of the equations in the
# document that hcme derive writes for this model and method.
"""Needs only NumPy. Given JAX arrays, rhs, jacobian and observe compute with JAX."""

import numpy as np

STATES = ("S", "I")
PARAMETERS = {"beta": 0.4, "mu": 0.4, "weight": 1.0}
VARIABLES = [
    "p_S_S2I0_given_S",
    "p_S_S1I1_given_S",
    "p_S_S0I2_given_S",
    "p_I_S2I0_given_S",
    "p_I_S1I1_given_S",
    "p_I_S0I2_given_S",
    "p_S_S2I0_given_I",
    "p_S_S1I1_given_I",
    "p_S_S0I2_given_I",
    "p_I_S2I0_given_I",
    "p_I_S1I1_given_I",
    "p_I_S0I2_given_I",
    "P_S_S3I0",
    "P_S_S2I1",
    "P_S_S1I2",
    "P_S_S0I3",
    "P_I_S3I0",
    "P_I_S2I1",
    "P_I_S1I2",
    "P_I_S0I3",
]


def initial(probabilities):
    """The variables for independent nodes, from a state or {state: probability}."""
    given = {probabilities: 1.0} if isinstance(probabilities, str) else dict(probabilities)
    xp, total = _library(*given.values()), sum(given.values())
    if not given.keys() <= set(STATES) or (xp is np and not (abs(total - 1) < 1e-6 and min(given.values()) >= 0)):
        raise ValueError(f"give probabilities of {STATES} that sum to 1")
    share_of_S = given.get("S", 0.0)
    share_of_I = given.get("I", 0.0)
    return xp.asarray([
        share_of_S**3,  # p_S_S2I0_given_S
        2.0 * share_of_I * share_of_S**2,  # p_S_S1I1_given_S
        share_of_S * share_of_I**2,  # p_S_S0I2_given_S
        share_of_I * share_of_S**2,  # p_I_S2I0_given_S
        2.0 * share_of_S * share_of_I**2,  # p_I_S1I1_given_S
        share_of_I**3,  # p_I_S0I2_given_S
        share_of_S**3,  # p_S_S2I0_given_I
        2.0 * share_of_I * share_of_S**2,  # p_S_S1I1_given_I
        share_of_S * share_of_I**2,  # p_S_S0I2_given_I
        share_of_I * share_of_S**2,  # p_I_S2I0_given_I
        2.0 * share_of_S * share_of_I**2,  # p_I_S1I1_given_I
        share_of_I**3,  # p_I_S0I2_given_I
        share_of_S**4,  # P_S_S3I0
        3.0 * share_of_I * share_of_S**3,  # P_S_S2I1
        3.0 * share_of_I**2 * share_of_S**2,  # P_S_S1I2
        share_of_S * share_of_I**3,  # P_S_S0I3
        share_of_I * share_of_S**3,  # P_I_S3I0
        3.0 * share_of_I**2 * share_of_S**2,  # P_I_S2I1
        3.0 * share_of_S * share_of_I**3,  # P_I_S1I2
        share_of_I**4,  # P_I_S0I3
    ], dtype=float)


def rhs(t, y, /, **parameters):
    """dy/dt"""
    xp, given = _setting(t, y, parameters)
    beta = given["beta"]
    mu = given["mu"]
    weight = given["weight"]
    p_S_S2I0_given_S = y[0]
    p_S_S1I1_given_S = y[1]
    p_S_S0I2_given_S = y[2]
    p_I_S2I0_given_S = y[3]
    p_I_S1I1_given_S = y[4]
    p_I_S0I2_given_S = y[5]
    p_S_S2I0_given_I = y[6]
    p_S_S1I1_given_I = y[7]
    p_S_S0I2_given_I = y[8]
    p_I_S2I0_given_I = y[9]
    p_I_S1I1_given_I = y[10]
    p_I_S0I2_given_I = y[11]
    P_S_S3I0 = y[12]
    P_S_S2I1 = y[13]
    P_S_S1I2 = y[14]
    P_S_S0I3 = y[15]
    P_I_S3I0 = y[16]
    P_I_S2I1 = y[17]
    P_I_S1I2 = y[18]
    P_I_S0I3 = y[19]

    # True rates, by the counts of the neighbours' states
    r_S_to_I_given_S2I1 = beta * weight
    r_S_to_I_given_S1I2 = 2.0 * beta * weight
    r_S_to_I_given_S0I3 = 3.0 * beta * weight

    # Donors, clipped at zero (c_). Where one vanishes, its marginal takes over as the weight (w_)
    c_p_S_S2I0_given_S = (1.0 * (p_S_S2I0_given_S >= 0.0)) * p_S_S2I0_given_S
    c_p_I_S2I0_given_S = (1.0 * (p_I_S2I0_given_S >= 0.0)) * p_I_S2I0_given_S
    marginal4 = c_p_I_S2I0_given_S + c_p_S_S2I0_given_S
    w_p_S_S2I0_given_S = c_p_S_S2I0_given_S + 1e-12 * marginal4
    c_p_S_S1I1_given_S = (1.0 * (p_S_S1I1_given_S >= 0.0)) * p_S_S1I1_given_S
    c_p_I_S1I1_given_S = (1.0 * (p_I_S1I1_given_S >= 0.0)) * p_I_S1I1_given_S
    marginal8 = c_p_I_S1I1_given_S + c_p_S_S1I1_given_S
    w_p_S_S1I1_given_S = c_p_S_S1I1_given_S + 1e-12 * marginal8
    c_p_S_S0I2_given_S = (1.0 * (p_S_S0I2_given_S >= 0.0)) * p_S_S0I2_given_S
    c_p_I_S0I2_given_S = (1.0 * (p_I_S0I2_given_S >= 0.0)) * p_I_S0I2_given_S
    marginal12 = c_p_I_S0I2_given_S + c_p_S_S0I2_given_S
    w_p_S_S0I2_given_S = c_p_S_S0I2_given_S + 1e-12 * marginal12
    c_p_S_S2I0_given_I = (1.0 * (p_S_S2I0_given_I >= 0.0)) * p_S_S2I0_given_I
    c_p_I_S2I0_given_I = (1.0 * (p_I_S2I0_given_I >= 0.0)) * p_I_S2I0_given_I
    marginal18 = c_p_I_S2I0_given_I + c_p_S_S2I0_given_I
    w_p_S_S2I0_given_I = c_p_S_S2I0_given_I + 1e-12 * marginal18
    c_p_S_S1I1_given_I = (1.0 * (p_S_S1I1_given_I >= 0.0)) * p_S_S1I1_given_I
    c_p_I_S1I1_given_I = (1.0 * (p_I_S1I1_given_I >= 0.0)) * p_I_S1I1_given_I
    marginal22 = c_p_I_S1I1_given_I + c_p_S_S1I1_given_I
    w_p_S_S1I1_given_I = c_p_S_S1I1_given_I + 1e-12 * marginal22
    c_p_S_S0I2_given_I = (1.0 * (p_S_S0I2_given_I >= 0.0)) * p_S_S0I2_given_I
    c_p_I_S0I2_given_I = (1.0 * (p_I_S0I2_given_I >= 0.0)) * p_I_S0I2_given_I
    marginal26 = c_p_I_S0I2_given_I + c_p_S_S0I2_given_I
    w_p_S_S0I2_given_I = c_p_S_S0I2_given_I + 1e-12 * marginal26

    # Closed rates
    R_S_to_I_given_S_ = (r_S_to_I_given_S1I2 * w_p_S_S0I2_given_S + r_S_to_I_given_S2I1 * w_p_S_S1I1_given_S) / (w_p_S_S0I2_given_S + w_p_S_S1I1_given_S + w_p_S_S2I0_given_S)  # (7)
    R_S_to_I_given_I_ = (r_S_to_I_given_S0I3 * w_p_S_S0I2_given_I + r_S_to_I_given_S1I2 * w_p_S_S1I1_given_I + r_S_to_I_given_S2I1 * w_p_S_S2I0_given_I) / (w_p_S_S0I2_given_I + w_p_S_S1I1_given_I + w_p_S_S2I0_given_I)  # (7)

    return xp.asarray([
        mu * p_I_S2I0_given_S + mu * p_S_S1I1_given_S - 2.0 * R_S_to_I_given_S_ * p_S_S2I0_given_S,  # p_S_S2I0_given_S (6)
        mu * p_I_S1I1_given_S + 2.0 * R_S_to_I_given_S_ * p_S_S2I0_given_S + 2.0 * mu * p_S_S0I2_given_S - (R_S_to_I_given_S_ + mu + r_S_to_I_given_S2I1) * p_S_S1I1_given_S,  # p_S_S1I1_given_S (6)
        R_S_to_I_given_S_ * p_S_S1I1_given_S + mu * p_I_S0I2_given_S - (2.0 * mu + r_S_to_I_given_S1I2) * p_S_S0I2_given_S,  # p_S_S0I2_given_S (6)
        mu * p_I_S1I1_given_S - (2.0 * R_S_to_I_given_I_ + mu) * p_I_S2I0_given_S,  # p_I_S2I0_given_S (6)
        r_S_to_I_given_S2I1 * p_S_S1I1_given_S + 2.0 * R_S_to_I_given_I_ * p_I_S2I0_given_S + 2.0 * mu * p_I_S0I2_given_S - (R_S_to_I_given_I_ + 2.0 * mu) * p_I_S1I1_given_S,  # p_I_S1I1_given_S (6)
        R_S_to_I_given_I_ * p_I_S1I1_given_S + r_S_to_I_given_S1I2 * p_S_S0I2_given_S - 3.0 * mu * p_I_S0I2_given_S,  # p_I_S0I2_given_S (6)
        mu * p_I_S2I0_given_I + mu * p_S_S1I1_given_I - (2.0 * R_S_to_I_given_S_ + r_S_to_I_given_S2I1) * p_S_S2I0_given_I,  # p_S_S2I0_given_I (6)
        mu * p_I_S1I1_given_I + 2.0 * R_S_to_I_given_S_ * p_S_S2I0_given_I + 2.0 * mu * p_S_S0I2_given_I - (R_S_to_I_given_S_ + mu + r_S_to_I_given_S1I2) * p_S_S1I1_given_I,  # p_S_S1I1_given_I (6)
        R_S_to_I_given_S_ * p_S_S1I1_given_I + mu * p_I_S0I2_given_I - (2.0 * mu + r_S_to_I_given_S0I3) * p_S_S0I2_given_I,  # p_S_S0I2_given_I (6)
        mu * p_I_S1I1_given_I + r_S_to_I_given_S2I1 * p_S_S2I0_given_I - (2.0 * R_S_to_I_given_I_ + mu) * p_I_S2I0_given_I,  # p_I_S2I0_given_I (6)
        r_S_to_I_given_S1I2 * p_S_S1I1_given_I + 2.0 * R_S_to_I_given_I_ * p_I_S2I0_given_I + 2.0 * mu * p_I_S0I2_given_I - (R_S_to_I_given_I_ + 2.0 * mu) * p_I_S1I1_given_I,  # p_I_S1I1_given_I (6)
        R_S_to_I_given_I_ * p_I_S1I1_given_I + r_S_to_I_given_S0I3 * p_S_S0I2_given_I - 3.0 * mu * p_I_S0I2_given_I,  # p_I_S0I2_given_I (6)
        mu * P_I_S3I0 + mu * P_S_S2I1 - 3.0 * R_S_to_I_given_S_ * P_S_S3I0,  # P_S_S3I0 (8)
        mu * P_I_S2I1 + 2.0 * mu * P_S_S1I2 + 3.0 * R_S_to_I_given_S_ * P_S_S3I0 - (2.0 * R_S_to_I_given_S_ + mu + r_S_to_I_given_S2I1) * P_S_S2I1,  # P_S_S2I1 (8)
        mu * P_I_S1I2 + 2.0 * R_S_to_I_given_S_ * P_S_S2I1 + 3.0 * mu * P_S_S0I3 - (R_S_to_I_given_S_ + 2.0 * mu + r_S_to_I_given_S1I2) * P_S_S1I2,  # P_S_S1I2 (8)
        mu * P_I_S0I3 + R_S_to_I_given_S_ * P_S_S1I2 - (3.0 * mu + r_S_to_I_given_S0I3) * P_S_S0I3,  # P_S_S0I3 (8)
        mu * P_I_S2I1 - (3.0 * R_S_to_I_given_I_ + mu) * P_I_S3I0,  # P_I_S3I0 (8)
        r_S_to_I_given_S2I1 * P_S_S2I1 + 2.0 * mu * P_I_S1I2 + 3.0 * R_S_to_I_given_I_ * P_I_S3I0 - (2.0 * R_S_to_I_given_I_ + 2.0 * mu) * P_I_S2I1,  # P_I_S2I1 (8)
        r_S_to_I_given_S1I2 * P_S_S1I2 + 2.0 * R_S_to_I_given_I_ * P_I_S2I1 + 3.0 * mu * P_I_S0I3 - (R_S_to_I_given_I_ + 3.0 * mu) * P_I_S1I2,  # P_I_S1I2 (8)
        R_S_to_I_given_I_ * P_I_S1I2 + r_S_to_I_given_S0I3 * P_S_S0I3 - 4.0 * mu * P_I_S0I3,  # P_I_S0I3 (8)
    ])


def jacobian(t, y, /, **parameters):
    """The derivative of rhs[row] by y[column]."""
    xp, given = _setting(t, y, parameters)
    beta = given["beta"]
    mu = given["mu"]
    weight = given["weight"]
    p_S_S2I0_given_S = y[0]
    p_S_S1I1_given_S = y[1]
    p_S_S0I2_given_S = y[2]
    p_I_S2I0_given_S = y[3]
    p_I_S1I1_given_S = y[4]
    p_I_S0I2_given_S = y[5]
    p_S_S2I0_given_I = y[6]
    p_S_S1I1_given_I = y[7]
    p_S_S0I2_given_I = y[8]
    p_I_S2I0_given_I = y[9]
    p_I_S1I1_given_I = y[10]
    p_I_S0I2_given_I = y[11]
    P_S_S3I0 = y[12]
    P_S_S2I1 = y[13]
    P_S_S1I2 = y[14]
    P_I_S3I0 = y[16]
    P_I_S2I1 = y[17]
    P_I_S1I2 = y[18]

    # The differential of a quantity is the row of its derivatives by y
    along = xp.eye(20)
    d_p_S_S2I0_given_S = along[0]
    d_p_S_S1I1_given_S = along[1]
    d_p_S_S0I2_given_S = along[2]
    d_p_I_S2I0_given_S = along[3]
    d_p_I_S1I1_given_S = along[4]
    d_p_I_S0I2_given_S = along[5]
    d_p_S_S2I0_given_I = along[6]
    d_p_S_S1I1_given_I = along[7]
    d_p_S_S0I2_given_I = along[8]
    d_p_I_S2I0_given_I = along[9]
    d_p_I_S1I1_given_I = along[10]
    d_p_I_S0I2_given_I = along[11]
    d_P_S_S3I0 = along[12]
    d_P_S_S2I1 = along[13]
    d_P_S_S1I2 = along[14]
    d_P_S_S0I3 = along[15]
    d_P_I_S3I0 = along[16]
    d_P_I_S2I1 = along[17]
    d_P_I_S1I2 = along[18]
    d_P_I_S0I3 = along[19]

    # True rates, by the counts of the neighbours' states
    r_S_to_I_given_S2I1 = beta * weight
    r_S_to_I_given_S1I2 = 2.0 * beta * weight
    r_S_to_I_given_S0I3 = 3.0 * beta * weight

    # Donors, clipped at zero (c_). Where one vanishes, its marginal takes over as the weight (w_)
    c_p_S_S2I0_given_S = (1.0 * (p_S_S2I0_given_S >= 0.0)) * p_S_S2I0_given_S
    c_p_I_S2I0_given_S = (1.0 * (p_I_S2I0_given_S >= 0.0)) * p_I_S2I0_given_S
    marginal4 = c_p_I_S2I0_given_S + c_p_S_S2I0_given_S
    w_p_S_S2I0_given_S = c_p_S_S2I0_given_S + 1e-12 * marginal4
    c_p_S_S1I1_given_S = (1.0 * (p_S_S1I1_given_S >= 0.0)) * p_S_S1I1_given_S
    c_p_I_S1I1_given_S = (1.0 * (p_I_S1I1_given_S >= 0.0)) * p_I_S1I1_given_S
    marginal8 = c_p_I_S1I1_given_S + c_p_S_S1I1_given_S
    w_p_S_S1I1_given_S = c_p_S_S1I1_given_S + 1e-12 * marginal8
    c_p_S_S0I2_given_S = (1.0 * (p_S_S0I2_given_S >= 0.0)) * p_S_S0I2_given_S
    c_p_I_S0I2_given_S = (1.0 * (p_I_S0I2_given_S >= 0.0)) * p_I_S0I2_given_S
    marginal12 = c_p_I_S0I2_given_S + c_p_S_S0I2_given_S
    w_p_S_S0I2_given_S = c_p_S_S0I2_given_S + 1e-12 * marginal12
    c_p_S_S2I0_given_I = (1.0 * (p_S_S2I0_given_I >= 0.0)) * p_S_S2I0_given_I
    c_p_I_S2I0_given_I = (1.0 * (p_I_S2I0_given_I >= 0.0)) * p_I_S2I0_given_I
    marginal18 = c_p_I_S2I0_given_I + c_p_S_S2I0_given_I
    w_p_S_S2I0_given_I = c_p_S_S2I0_given_I + 1e-12 * marginal18
    c_p_S_S1I1_given_I = (1.0 * (p_S_S1I1_given_I >= 0.0)) * p_S_S1I1_given_I
    c_p_I_S1I1_given_I = (1.0 * (p_I_S1I1_given_I >= 0.0)) * p_I_S1I1_given_I
    marginal22 = c_p_I_S1I1_given_I + c_p_S_S1I1_given_I
    w_p_S_S1I1_given_I = c_p_S_S1I1_given_I + 1e-12 * marginal22
    c_p_S_S0I2_given_I = (1.0 * (p_S_S0I2_given_I >= 0.0)) * p_S_S0I2_given_I
    c_p_I_S0I2_given_I = (1.0 * (p_I_S0I2_given_I >= 0.0)) * p_I_S0I2_given_I
    marginal26 = c_p_I_S0I2_given_I + c_p_S_S0I2_given_I
    w_p_S_S0I2_given_I = c_p_S_S0I2_given_I + 1e-12 * marginal26

    # Closed rates
    R_S_to_I_given_S_ = (r_S_to_I_given_S1I2 * w_p_S_S0I2_given_S + r_S_to_I_given_S2I1 * w_p_S_S1I1_given_S) / (w_p_S_S0I2_given_S + w_p_S_S1I1_given_S + w_p_S_S2I0_given_S)  # (7)
    R_S_to_I_given_I_ = (r_S_to_I_given_S0I3 * w_p_S_S0I2_given_I + r_S_to_I_given_S1I2 * w_p_S_S1I1_given_I + r_S_to_I_given_S2I1 * w_p_S_S2I0_given_I) / (w_p_S_S0I2_given_I + w_p_S_S1I1_given_I + w_p_S_S2I0_given_I)  # (7)

    # Their differentials, by the chain rule
    d_c_p_S_S2I0_given_S = (1.0 * (p_S_S2I0_given_S >= 0.0)) * d_p_S_S2I0_given_S
    d_c_p_I_S2I0_given_S = (1.0 * (p_I_S2I0_given_S >= 0.0)) * d_p_I_S2I0_given_S
    d_marginal4 = d_c_p_I_S2I0_given_S + d_c_p_S_S2I0_given_S
    d_w_p_S_S2I0_given_S = d_c_p_S_S2I0_given_S + 1e-12 * d_marginal4
    d_c_p_S_S1I1_given_S = (1.0 * (p_S_S1I1_given_S >= 0.0)) * d_p_S_S1I1_given_S
    d_c_p_I_S1I1_given_S = (1.0 * (p_I_S1I1_given_S >= 0.0)) * d_p_I_S1I1_given_S
    d_marginal8 = d_c_p_I_S1I1_given_S + d_c_p_S_S1I1_given_S
    d_w_p_S_S1I1_given_S = d_c_p_S_S1I1_given_S + 1e-12 * d_marginal8
    d_c_p_S_S0I2_given_S = (1.0 * (p_S_S0I2_given_S >= 0.0)) * d_p_S_S0I2_given_S
    d_c_p_I_S0I2_given_S = (1.0 * (p_I_S0I2_given_S >= 0.0)) * d_p_I_S0I2_given_S
    d_marginal12 = d_c_p_I_S0I2_given_S + d_c_p_S_S0I2_given_S
    d_w_p_S_S0I2_given_S = d_c_p_S_S0I2_given_S + 1e-12 * d_marginal12
    d_c_p_S_S2I0_given_I = (1.0 * (p_S_S2I0_given_I >= 0.0)) * d_p_S_S2I0_given_I
    d_c_p_I_S2I0_given_I = (1.0 * (p_I_S2I0_given_I >= 0.0)) * d_p_I_S2I0_given_I
    d_marginal18 = d_c_p_I_S2I0_given_I + d_c_p_S_S2I0_given_I
    d_w_p_S_S2I0_given_I = d_c_p_S_S2I0_given_I + 1e-12 * d_marginal18
    d_c_p_S_S1I1_given_I = (1.0 * (p_S_S1I1_given_I >= 0.0)) * d_p_S_S1I1_given_I
    d_c_p_I_S1I1_given_I = (1.0 * (p_I_S1I1_given_I >= 0.0)) * d_p_I_S1I1_given_I
    d_marginal22 = d_c_p_I_S1I1_given_I + d_c_p_S_S1I1_given_I
    d_w_p_S_S1I1_given_I = d_c_p_S_S1I1_given_I + 1e-12 * d_marginal22
    d_c_p_S_S0I2_given_I = (1.0 * (p_S_S0I2_given_I >= 0.0)) * d_p_S_S0I2_given_I
    d_c_p_I_S0I2_given_I = (1.0 * (p_I_S0I2_given_I >= 0.0)) * d_p_I_S0I2_given_I
    d_marginal26 = d_c_p_I_S0I2_given_I + d_c_p_S_S0I2_given_I
    d_w_p_S_S0I2_given_I = d_c_p_S_S0I2_given_I + 1e-12 * d_marginal26
    d_R_S_to_I_given_S = (r_S_to_I_given_S1I2 * d_w_p_S_S0I2_given_S + r_S_to_I_given_S2I1 * d_w_p_S_S1I1_given_S) / (w_p_S_S0I2_given_S + w_p_S_S1I1_given_S + w_p_S_S2I0_given_S) - xp.power(w_p_S_S0I2_given_S + w_p_S_S1I1_given_S + w_p_S_S2I0_given_S, -2.0) * (r_S_to_I_given_S1I2 * w_p_S_S0I2_given_S + r_S_to_I_given_S2I1 * w_p_S_S1I1_given_S) * (d_w_p_S_S0I2_given_S + d_w_p_S_S1I1_given_S + d_w_p_S_S2I0_given_S)
    d_R_S_to_I_given_I = (r_S_to_I_given_S0I3 * d_w_p_S_S0I2_given_I + r_S_to_I_given_S1I2 * d_w_p_S_S1I1_given_I + r_S_to_I_given_S2I1 * d_w_p_S_S2I0_given_I) / (w_p_S_S0I2_given_I + w_p_S_S1I1_given_I + w_p_S_S2I0_given_I) - xp.power(w_p_S_S0I2_given_I + w_p_S_S1I1_given_I + w_p_S_S2I0_given_I, -2.0) * (d_w_p_S_S0I2_given_I + d_w_p_S_S1I1_given_I + d_w_p_S_S2I0_given_I) * (r_S_to_I_given_S0I3 * w_p_S_S0I2_given_I + r_S_to_I_given_S1I2 * w_p_S_S1I1_given_I + r_S_to_I_given_S2I1 * w_p_S_S2I0_given_I)

    return xp.asarray([
        mu * d_p_I_S2I0_given_S + mu * d_p_S_S1I1_given_S - 2.0 * R_S_to_I_given_S_ * d_p_S_S2I0_given_S - 2.0 * d_R_S_to_I_given_S * p_S_S2I0_given_S,  # p_S_S2I0_given_S
        mu * d_p_I_S1I1_given_S + 2.0 * R_S_to_I_given_S_ * d_p_S_S2I0_given_S + 2.0 * d_R_S_to_I_given_S * p_S_S2I0_given_S + 2.0 * mu * d_p_S_S0I2_given_S - d_R_S_to_I_given_S * p_S_S1I1_given_S - (R_S_to_I_given_S_ + mu + r_S_to_I_given_S2I1) * d_p_S_S1I1_given_S,  # p_S_S1I1_given_S
        R_S_to_I_given_S_ * d_p_S_S1I1_given_S + d_R_S_to_I_given_S * p_S_S1I1_given_S + mu * d_p_I_S0I2_given_S - (2.0 * mu + r_S_to_I_given_S1I2) * d_p_S_S0I2_given_S,  # p_S_S0I2_given_S
        mu * d_p_I_S1I1_given_S - 2.0 * d_R_S_to_I_given_I * p_I_S2I0_given_S - (2.0 * R_S_to_I_given_I_ + mu) * d_p_I_S2I0_given_S,  # p_I_S2I0_given_S
        r_S_to_I_given_S2I1 * d_p_S_S1I1_given_S + 2.0 * R_S_to_I_given_I_ * d_p_I_S2I0_given_S + 2.0 * d_R_S_to_I_given_I * p_I_S2I0_given_S + 2.0 * mu * d_p_I_S0I2_given_S - d_R_S_to_I_given_I * p_I_S1I1_given_S - (R_S_to_I_given_I_ + 2.0 * mu) * d_p_I_S1I1_given_S,  # p_I_S1I1_given_S
        R_S_to_I_given_I_ * d_p_I_S1I1_given_S + d_R_S_to_I_given_I * p_I_S1I1_given_S + r_S_to_I_given_S1I2 * d_p_S_S0I2_given_S - 3.0 * mu * d_p_I_S0I2_given_S,  # p_I_S0I2_given_S
        mu * d_p_I_S2I0_given_I + mu * d_p_S_S1I1_given_I - (2.0 * R_S_to_I_given_S_ + r_S_to_I_given_S2I1) * d_p_S_S2I0_given_I - 2.0 * d_R_S_to_I_given_S * p_S_S2I0_given_I,  # p_S_S2I0_given_I
        mu * d_p_I_S1I1_given_I + 2.0 * R_S_to_I_given_S_ * d_p_S_S2I0_given_I + 2.0 * d_R_S_to_I_given_S * p_S_S2I0_given_I + 2.0 * mu * d_p_S_S0I2_given_I - d_R_S_to_I_given_S * p_S_S1I1_given_I - (R_S_to_I_given_S_ + mu + r_S_to_I_given_S1I2) * d_p_S_S1I1_given_I,  # p_S_S1I1_given_I
        R_S_to_I_given_S_ * d_p_S_S1I1_given_I + d_R_S_to_I_given_S * p_S_S1I1_given_I + mu * d_p_I_S0I2_given_I - (2.0 * mu + r_S_to_I_given_S0I3) * d_p_S_S0I2_given_I,  # p_S_S0I2_given_I
        mu * d_p_I_S1I1_given_I + r_S_to_I_given_S2I1 * d_p_S_S2I0_given_I - (2.0 * R_S_to_I_given_I_ + mu) * d_p_I_S2I0_given_I - 2.0 * d_R_S_to_I_given_I * p_I_S2I0_given_I,  # p_I_S2I0_given_I
        r_S_to_I_given_S1I2 * d_p_S_S1I1_given_I + 2.0 * R_S_to_I_given_I_ * d_p_I_S2I0_given_I + 2.0 * d_R_S_to_I_given_I * p_I_S2I0_given_I + 2.0 * mu * d_p_I_S0I2_given_I - d_R_S_to_I_given_I * p_I_S1I1_given_I - (R_S_to_I_given_I_ + 2.0 * mu) * d_p_I_S1I1_given_I,  # p_I_S1I1_given_I
        R_S_to_I_given_I_ * d_p_I_S1I1_given_I + d_R_S_to_I_given_I * p_I_S1I1_given_I + r_S_to_I_given_S0I3 * d_p_S_S0I2_given_I - 3.0 * mu * d_p_I_S0I2_given_I,  # p_I_S0I2_given_I
        mu * d_P_I_S3I0 + mu * d_P_S_S2I1 - 3.0 * P_S_S3I0 * d_R_S_to_I_given_S - 3.0 * R_S_to_I_given_S_ * d_P_S_S3I0,  # P_S_S3I0
        mu * d_P_I_S2I1 + 2.0 * mu * d_P_S_S1I2 + 3.0 * P_S_S3I0 * d_R_S_to_I_given_S + 3.0 * R_S_to_I_given_S_ * d_P_S_S3I0 - (2.0 * R_S_to_I_given_S_ + mu + r_S_to_I_given_S2I1) * d_P_S_S2I1 - 2.0 * P_S_S2I1 * d_R_S_to_I_given_S,  # P_S_S2I1
        mu * d_P_I_S1I2 + 2.0 * P_S_S2I1 * d_R_S_to_I_given_S + 2.0 * R_S_to_I_given_S_ * d_P_S_S2I1 + 3.0 * mu * d_P_S_S0I3 - P_S_S1I2 * d_R_S_to_I_given_S - (R_S_to_I_given_S_ + 2.0 * mu + r_S_to_I_given_S1I2) * d_P_S_S1I2,  # P_S_S1I2
        P_S_S1I2 * d_R_S_to_I_given_S + R_S_to_I_given_S_ * d_P_S_S1I2 + mu * d_P_I_S0I3 - (3.0 * mu + r_S_to_I_given_S0I3) * d_P_S_S0I3,  # P_S_S0I3
        mu * d_P_I_S2I1 - 3.0 * P_I_S3I0 * d_R_S_to_I_given_I - (3.0 * R_S_to_I_given_I_ + mu) * d_P_I_S3I0,  # P_I_S3I0
        r_S_to_I_given_S2I1 * d_P_S_S2I1 + 2.0 * mu * d_P_I_S1I2 + 3.0 * P_I_S3I0 * d_R_S_to_I_given_I + 3.0 * R_S_to_I_given_I_ * d_P_I_S3I0 - (2.0 * R_S_to_I_given_I_ + 2.0 * mu) * d_P_I_S2I1 - 2.0 * P_I_S2I1 * d_R_S_to_I_given_I,  # P_I_S2I1
        r_S_to_I_given_S1I2 * d_P_S_S1I2 + 2.0 * P_I_S2I1 * d_R_S_to_I_given_I + 2.0 * R_S_to_I_given_I_ * d_P_I_S2I1 + 3.0 * mu * d_P_I_S0I3 - P_I_S1I2 * d_R_S_to_I_given_I - (R_S_to_I_given_I_ + 3.0 * mu) * d_P_I_S1I2,  # P_I_S1I2
        P_I_S1I2 * d_R_S_to_I_given_I + R_S_to_I_given_I_ * d_P_I_S1I2 + r_S_to_I_given_S0I3 * d_P_S_S0I3 - 4.0 * mu * d_P_I_S0I3,  # P_I_S0I3
    ])


def observe(t, y, /, **parameters):
    """The probabilities of the states, and the observables."""
    xp, given = _setting(t, y, parameters)
    P_S_S3I0 = y[12]
    P_S_S2I1 = y[13]
    P_S_S1I2 = y[14]
    P_S_S0I3 = y[15]
    P_I_S3I0 = y[16]
    P_I_S2I1 = y[17]
    P_I_S1I2 = y[18]
    P_I_S0I3 = y[19]

    return {
        "S": P_S_S0I3 + P_S_S1I2 + P_S_S2I1 + P_S_S3I0,
        "I": P_I_S0I3 + P_I_S1I2 + P_I_S2I1 + P_I_S3I0,
        "discordant": P_I_S2I1 + P_S_S1I2 + 0.5 * P_I_S1I2 + 0.5 * P_S_S2I1 + 1.5 * P_I_S3I0 + 1.5 * P_S_S0I3,
    }


def _library(*values):
    libraries = (value.__array_namespace__() for value in values if hasattr(value, "__array_namespace__"))
    return next((library for library in libraries if library is not np), np)


def _setting(t, y, parameters):
    if unknown := parameters.keys() - PARAMETERS.keys():
        raise TypeError(f"unknown parameters {sorted(unknown)}; the model has {list(PARAMETERS)}")
    return _library(t, y, *parameters.values()), PARAMETERS | parameters
