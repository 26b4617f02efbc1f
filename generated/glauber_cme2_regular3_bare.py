# The ODEs of the hierarchical cavity master equations, by hcme 0.1.0.
#
# Model:   glauber
# Method:  cavity closure, level 2, average over random regular graphs of degree 3
# Command: hcme generate glauber --level 2 --ensemble regular:3 --bare -o glauber_cme2_regular3_bare.py
#
#     format = 1
#     name = "glauber"
#     description = "Ising spins with Glauber (heat-bath) dynamics"
#     states = { down = -1, up = 1 }
#
#     [parameters]
#     T = 2.0
#
#     [node]
#     h = 0
#
#     [edge]
#     weight = 1
#
#     [rates]
#     "* -> *" = "(1 - s * tanh((sum(weight * nb) + h) / T)) / 2"
#
#     [observables]
#     magnetization = { node = "s" }
#     energy = { edge = "-weight * s * nb", node = "-h * s" }
#
#     [symbols]
#     weight = "J"
#     magnetization = "m"
#     energy = "e"
#
# P_ begins a local density and p_ a cavity density, whose frozen origin follows "given". A node's state is followed by
# the counts of its outer neighbours' states, and k is its degree. Numbers in brackets are those of the equations in the
# document that hcme derive writes for this model and method.
"""Needs only NumPy. Given JAX arrays, rhs, jacobian and observe compute with JAX."""

import numpy as np

STATES = ("down", "up")
PARAMETERS = {"T": 2.0, "h": 0.0, "weight": 1.0}
VARIABLES = [
    "p_down_down2up0_given_down",
    "p_down_down1up1_given_down",
    "p_down_down0up2_given_down",
    "p_up_down2up0_given_down",
    "p_up_down1up1_given_down",
    "p_up_down0up2_given_down",
    "p_down_down2up0_given_up",
    "p_down_down1up1_given_up",
    "p_down_down0up2_given_up",
    "p_up_down2up0_given_up",
    "p_up_down1up1_given_up",
    "p_up_down0up2_given_up",
    "P_down_down3up0",
    "P_down_down2up1",
    "P_down_down1up2",
    "P_down_down0up3",
    "P_up_down3up0",
    "P_up_down2up1",
    "P_up_down1up2",
    "P_up_down0up3",
]


def initial(probabilities):
    """The variables for independent nodes, from a state or {state: probability}."""
    given = {probabilities: 1.0} if isinstance(probabilities, str) else dict(probabilities)
    xp, total = _library(*given.values()), sum(given.values())
    if not given.keys() <= set(STATES) or (xp is np and not (abs(total - 1) < 1e-6 and min(given.values()) >= 0)):
        raise ValueError(f"give probabilities of {STATES} that sum to 1")
    share_of_down = given.get("down", 0.0)
    share_of_up = given.get("up", 0.0)
    return xp.asarray([
        share_of_down**3,  # p_down_down2up0_given_down
        2.0 * share_of_up * share_of_down**2,  # p_down_down1up1_given_down
        share_of_down * share_of_up**2,  # p_down_down0up2_given_down
        share_of_up * share_of_down**2,  # p_up_down2up0_given_down
        2.0 * share_of_down * share_of_up**2,  # p_up_down1up1_given_down
        share_of_up**3,  # p_up_down0up2_given_down
        share_of_down**3,  # p_down_down2up0_given_up
        2.0 * share_of_up * share_of_down**2,  # p_down_down1up1_given_up
        share_of_down * share_of_up**2,  # p_down_down0up2_given_up
        share_of_up * share_of_down**2,  # p_up_down2up0_given_up
        2.0 * share_of_down * share_of_up**2,  # p_up_down1up1_given_up
        share_of_up**3,  # p_up_down0up2_given_up
        share_of_down**4,  # P_down_down3up0
        3.0 * share_of_up * share_of_down**3,  # P_down_down2up1
        3.0 * share_of_down**2 * share_of_up**2,  # P_down_down1up2
        share_of_down * share_of_up**3,  # P_down_down0up3
        share_of_up * share_of_down**3,  # P_up_down3up0
        3.0 * share_of_down**2 * share_of_up**2,  # P_up_down2up1
        3.0 * share_of_down * share_of_up**3,  # P_up_down1up2
        share_of_up**4,  # P_up_down0up3
    ], dtype=float)


def rhs(t, y, /, **parameters):
    """dy/dt"""
    xp, given = _setting(t, y, parameters)
    T = given["T"]
    h = given["h"]
    weight = given["weight"]
    p_down_down2up0_given_down = y[0]
    p_down_down1up1_given_down = y[1]
    p_down_down0up2_given_down = y[2]
    p_up_down2up0_given_down = y[3]
    p_up_down1up1_given_down = y[4]
    p_up_down0up2_given_down = y[5]
    p_down_down2up0_given_up = y[6]
    p_down_down1up1_given_up = y[7]
    p_down_down0up2_given_up = y[8]
    p_up_down2up0_given_up = y[9]
    p_up_down1up1_given_up = y[10]
    p_up_down0up2_given_up = y[11]
    P_down_down3up0 = y[12]
    P_down_down2up1 = y[13]
    P_down_down1up2 = y[14]
    P_down_down0up3 = y[15]
    P_up_down3up0 = y[16]
    P_up_down2up1 = y[17]
    P_up_down1up2 = y[18]
    P_up_down0up3 = y[19]

    # True rates, by the counts of the neighbours' states
    r_down_to_up_given_down3up0 = 0.5 * xp.tanh((h - 3.0 * weight) / T) + 0.5
    r_up_to_down_given_down3up0 = 0.5 - 0.5 * xp.tanh((h - 3.0 * weight) / T)
    r_down_to_up_given_down2up1 = 0.5 * xp.tanh((h - weight) / T) + 0.5
    r_down_to_up_given_down1up2 = 0.5 * xp.tanh((h + weight) / T) + 0.5
    r_up_to_down_given_down2up1 = 0.5 - 0.5 * xp.tanh((h - weight) / T)
    r_up_to_down_given_down1up2 = 0.5 - 0.5 * xp.tanh((h + weight) / T)
    r_down_to_up_given_down0up3 = 0.5 * xp.tanh((h + 3.0 * weight) / T) + 0.5
    r_up_to_down_given_down0up3 = 0.5 - 0.5 * xp.tanh((h + 3.0 * weight) / T)

    # Donors, clipped at zero (c_). Where one vanishes, its marginal takes over as the weight (w_)
    c_p_down_down2up0_given_down = (1.0 * (p_down_down2up0_given_down >= 0.0)) * p_down_down2up0_given_down
    c_p_up_down2up0_given_down = (1.0 * (p_up_down2up0_given_down >= 0.0)) * p_up_down2up0_given_down
    marginal6 = c_p_down_down2up0_given_down + c_p_up_down2up0_given_down
    w_p_down_down2up0_given_down = c_p_down_down2up0_given_down + 1e-12 * marginal6
    c_p_down_down1up1_given_down = (1.0 * (p_down_down1up1_given_down >= 0.0)) * p_down_down1up1_given_down
    c_p_up_down1up1_given_down = (1.0 * (p_up_down1up1_given_down >= 0.0)) * p_up_down1up1_given_down
    marginal10 = c_p_down_down1up1_given_down + c_p_up_down1up1_given_down
    w_p_down_down1up1_given_down = c_p_down_down1up1_given_down + 1e-12 * marginal10
    c_p_down_down0up2_given_down = (1.0 * (p_down_down0up2_given_down >= 0.0)) * p_down_down0up2_given_down
    c_p_up_down0up2_given_down = (1.0 * (p_up_down0up2_given_down >= 0.0)) * p_up_down0up2_given_down
    marginal14 = c_p_down_down0up2_given_down + c_p_up_down0up2_given_down
    w_p_down_down0up2_given_down = c_p_down_down0up2_given_down + 1e-12 * marginal14
    w_p_up_down2up0_given_down = c_p_up_down2up0_given_down + 1e-12 * marginal6
    w_p_up_down1up1_given_down = c_p_up_down1up1_given_down + 1e-12 * marginal10
    w_p_up_down0up2_given_down = c_p_up_down0up2_given_down + 1e-12 * marginal14
    c_p_down_down2up0_given_up = (1.0 * (p_down_down2up0_given_up >= 0.0)) * p_down_down2up0_given_up
    c_p_up_down2up0_given_up = (1.0 * (p_up_down2up0_given_up >= 0.0)) * p_up_down2up0_given_up
    marginal26 = c_p_down_down2up0_given_up + c_p_up_down2up0_given_up
    w_p_down_down2up0_given_up = c_p_down_down2up0_given_up + 1e-12 * marginal26
    c_p_down_down1up1_given_up = (1.0 * (p_down_down1up1_given_up >= 0.0)) * p_down_down1up1_given_up
    c_p_up_down1up1_given_up = (1.0 * (p_up_down1up1_given_up >= 0.0)) * p_up_down1up1_given_up
    marginal30 = c_p_down_down1up1_given_up + c_p_up_down1up1_given_up
    w_p_down_down1up1_given_up = c_p_down_down1up1_given_up + 1e-12 * marginal30
    c_p_down_down0up2_given_up = (1.0 * (p_down_down0up2_given_up >= 0.0)) * p_down_down0up2_given_up
    c_p_up_down0up2_given_up = (1.0 * (p_up_down0up2_given_up >= 0.0)) * p_up_down0up2_given_up
    marginal34 = c_p_down_down0up2_given_up + c_p_up_down0up2_given_up
    w_p_down_down0up2_given_up = c_p_down_down0up2_given_up + 1e-12 * marginal34
    w_p_up_down2up0_given_up = c_p_up_down2up0_given_up + 1e-12 * marginal26
    w_p_up_down1up1_given_up = c_p_up_down1up1_given_up + 1e-12 * marginal30
    w_p_up_down0up2_given_up = c_p_up_down0up2_given_up + 1e-12 * marginal34

    # Closed rates
    R_down_to_up_given_down = (r_down_to_up_given_down1up2 * w_p_down_down0up2_given_down + r_down_to_up_given_down2up1 * w_p_down_down1up1_given_down + r_down_to_up_given_down3up0 * w_p_down_down2up0_given_down) / (w_p_down_down0up2_given_down + w_p_down_down1up1_given_down + w_p_down_down2up0_given_down)  # (6)
    R_up_to_down_given_down = (r_up_to_down_given_down1up2 * w_p_up_down0up2_given_down + r_up_to_down_given_down2up1 * w_p_up_down1up1_given_down + r_up_to_down_given_down3up0 * w_p_up_down2up0_given_down) / (w_p_up_down0up2_given_down + w_p_up_down1up1_given_down + w_p_up_down2up0_given_down)  # (6)
    R_down_to_up_given_up = (r_down_to_up_given_down0up3 * w_p_down_down0up2_given_up + r_down_to_up_given_down1up2 * w_p_down_down1up1_given_up + r_down_to_up_given_down2up1 * w_p_down_down2up0_given_up) / (w_p_down_down0up2_given_up + w_p_down_down1up1_given_up + w_p_down_down2up0_given_up)  # (6)
    R_up_to_down_given_up = (r_up_to_down_given_down0up3 * w_p_up_down0up2_given_up + r_up_to_down_given_down1up2 * w_p_up_down1up1_given_up + r_up_to_down_given_down2up1 * w_p_up_down2up0_given_up) / (w_p_up_down0up2_given_up + w_p_up_down1up1_given_up + w_p_up_down2up0_given_up)  # (6)

    return xp.asarray([
        R_up_to_down_given_down * p_down_down1up1_given_down + r_up_to_down_given_down3up0 * p_up_down2up0_given_down - (2.0 * R_down_to_up_given_down + r_down_to_up_given_down3up0) * p_down_down2up0_given_down,  # p_down_down2up0_given_down (5)
        r_up_to_down_given_down2up1 * p_up_down1up1_given_down + 2.0 * R_down_to_up_given_down * p_down_down2up0_given_down + 2.0 * R_up_to_down_given_down * p_down_down0up2_given_down - (R_down_to_up_given_down + R_up_to_down_given_down + r_down_to_up_given_down2up1) * p_down_down1up1_given_down,  # p_down_down1up1_given_down (5)
        R_down_to_up_given_down * p_down_down1up1_given_down + r_up_to_down_given_down1up2 * p_up_down0up2_given_down - (2.0 * R_up_to_down_given_down + r_down_to_up_given_down1up2) * p_down_down0up2_given_down,  # p_down_down0up2_given_down (5)
        R_up_to_down_given_up * p_up_down1up1_given_down + r_down_to_up_given_down3up0 * p_down_down2up0_given_down - (2.0 * R_down_to_up_given_up + r_up_to_down_given_down3up0) * p_up_down2up0_given_down,  # p_up_down2up0_given_down (5)
        r_down_to_up_given_down2up1 * p_down_down1up1_given_down + 2.0 * R_down_to_up_given_up * p_up_down2up0_given_down + 2.0 * R_up_to_down_given_up * p_up_down0up2_given_down - (R_down_to_up_given_up + R_up_to_down_given_up + r_up_to_down_given_down2up1) * p_up_down1up1_given_down,  # p_up_down1up1_given_down (5)
        R_down_to_up_given_up * p_up_down1up1_given_down + r_down_to_up_given_down1up2 * p_down_down0up2_given_down - (2.0 * R_up_to_down_given_up + r_up_to_down_given_down1up2) * p_up_down0up2_given_down,  # p_up_down0up2_given_down (5)
        R_up_to_down_given_down * p_down_down1up1_given_up + r_up_to_down_given_down2up1 * p_up_down2up0_given_up - (2.0 * R_down_to_up_given_down + r_down_to_up_given_down2up1) * p_down_down2up0_given_up,  # p_down_down2up0_given_up (5)
        r_up_to_down_given_down1up2 * p_up_down1up1_given_up + 2.0 * R_down_to_up_given_down * p_down_down2up0_given_up + 2.0 * R_up_to_down_given_down * p_down_down0up2_given_up - (R_down_to_up_given_down + R_up_to_down_given_down + r_down_to_up_given_down1up2) * p_down_down1up1_given_up,  # p_down_down1up1_given_up (5)
        R_down_to_up_given_down * p_down_down1up1_given_up + r_up_to_down_given_down0up3 * p_up_down0up2_given_up - (2.0 * R_up_to_down_given_down + r_down_to_up_given_down0up3) * p_down_down0up2_given_up,  # p_down_down0up2_given_up (5)
        R_up_to_down_given_up * p_up_down1up1_given_up + r_down_to_up_given_down2up1 * p_down_down2up0_given_up - (2.0 * R_down_to_up_given_up + r_up_to_down_given_down2up1) * p_up_down2up0_given_up,  # p_up_down2up0_given_up (5)
        r_down_to_up_given_down1up2 * p_down_down1up1_given_up + 2.0 * R_down_to_up_given_up * p_up_down2up0_given_up + 2.0 * R_up_to_down_given_up * p_up_down0up2_given_up - (R_down_to_up_given_up + R_up_to_down_given_up + r_up_to_down_given_down1up2) * p_up_down1up1_given_up,  # p_up_down1up1_given_up (5)
        R_down_to_up_given_up * p_up_down1up1_given_up + r_down_to_up_given_down0up3 * p_down_down0up2_given_up - (2.0 * R_up_to_down_given_up + r_up_to_down_given_down0up3) * p_up_down0up2_given_up,  # p_up_down0up2_given_up (5)
        R_up_to_down_given_down * P_down_down2up1 + r_up_to_down_given_down3up0 * P_up_down3up0 - (3.0 * R_down_to_up_given_down + r_down_to_up_given_down3up0) * P_down_down3up0,  # P_down_down3up0 (7)
        r_up_to_down_given_down2up1 * P_up_down2up1 + 2.0 * R_up_to_down_given_down * P_down_down1up2 + 3.0 * R_down_to_up_given_down * P_down_down3up0 - (2.0 * R_down_to_up_given_down + R_up_to_down_given_down + r_down_to_up_given_down2up1) * P_down_down2up1,  # P_down_down2up1 (7)
        r_up_to_down_given_down1up2 * P_up_down1up2 + 2.0 * R_down_to_up_given_down * P_down_down2up1 + 3.0 * R_up_to_down_given_down * P_down_down0up3 - (R_down_to_up_given_down + 2.0 * R_up_to_down_given_down + r_down_to_up_given_down1up2) * P_down_down1up2,  # P_down_down1up2 (7)
        R_down_to_up_given_down * P_down_down1up2 + r_up_to_down_given_down0up3 * P_up_down0up3 - (3.0 * R_up_to_down_given_down + r_down_to_up_given_down0up3) * P_down_down0up3,  # P_down_down0up3 (7)
        r_down_to_up_given_down3up0 * P_down_down3up0 + R_up_to_down_given_up * P_up_down2up1 - (3.0 * R_down_to_up_given_up + r_up_to_down_given_down3up0) * P_up_down3up0,  # P_up_down3up0 (7)
        r_down_to_up_given_down2up1 * P_down_down2up1 + 2.0 * R_up_to_down_given_up * P_up_down1up2 + 3.0 * R_down_to_up_given_up * P_up_down3up0 - (2.0 * R_down_to_up_given_up + R_up_to_down_given_up + r_up_to_down_given_down2up1) * P_up_down2up1,  # P_up_down2up1 (7)
        r_down_to_up_given_down1up2 * P_down_down1up2 + 2.0 * R_down_to_up_given_up * P_up_down2up1 + 3.0 * R_up_to_down_given_up * P_up_down0up3 - (R_down_to_up_given_up + 2.0 * R_up_to_down_given_up + r_up_to_down_given_down1up2) * P_up_down1up2,  # P_up_down1up2 (7)
        r_down_to_up_given_down0up3 * P_down_down0up3 + R_down_to_up_given_up * P_up_down1up2 - (3.0 * R_up_to_down_given_up + r_up_to_down_given_down0up3) * P_up_down0up3,  # P_up_down0up3 (7)
    ])


def jacobian(t, y, /, **parameters):
    """The derivative of rhs[row] by y[column]."""
    xp, given = _setting(t, y, parameters)
    T = given["T"]
    h = given["h"]
    weight = given["weight"]
    p_down_down2up0_given_down = y[0]
    p_down_down1up1_given_down = y[1]
    p_down_down0up2_given_down = y[2]
    p_up_down2up0_given_down = y[3]
    p_up_down1up1_given_down = y[4]
    p_up_down0up2_given_down = y[5]
    p_down_down2up0_given_up = y[6]
    p_down_down1up1_given_up = y[7]
    p_down_down0up2_given_up = y[8]
    p_up_down2up0_given_up = y[9]
    p_up_down1up1_given_up = y[10]
    p_up_down0up2_given_up = y[11]
    P_down_down3up0 = y[12]
    P_down_down2up1 = y[13]
    P_down_down1up2 = y[14]
    P_down_down0up3 = y[15]
    P_up_down3up0 = y[16]
    P_up_down2up1 = y[17]
    P_up_down1up2 = y[18]
    P_up_down0up3 = y[19]

    # The differential of a quantity is the row of its derivatives by y
    along = xp.eye(20)
    d_p_down_down2up0_given_down = along[0]
    d_p_down_down1up1_given_down = along[1]
    d_p_down_down0up2_given_down = along[2]
    d_p_up_down2up0_given_down = along[3]
    d_p_up_down1up1_given_down = along[4]
    d_p_up_down0up2_given_down = along[5]
    d_p_down_down2up0_given_up = along[6]
    d_p_down_down1up1_given_up = along[7]
    d_p_down_down0up2_given_up = along[8]
    d_p_up_down2up0_given_up = along[9]
    d_p_up_down1up1_given_up = along[10]
    d_p_up_down0up2_given_up = along[11]
    d_P_down_down3up0 = along[12]
    d_P_down_down2up1 = along[13]
    d_P_down_down1up2 = along[14]
    d_P_down_down0up3 = along[15]
    d_P_up_down3up0 = along[16]
    d_P_up_down2up1 = along[17]
    d_P_up_down1up2 = along[18]
    d_P_up_down0up3 = along[19]

    # True rates, by the counts of the neighbours' states
    r_down_to_up_given_down3up0 = 0.5 * xp.tanh((h - 3.0 * weight) / T) + 0.5
    r_up_to_down_given_down3up0 = 0.5 - 0.5 * xp.tanh((h - 3.0 * weight) / T)
    r_down_to_up_given_down2up1 = 0.5 * xp.tanh((h - weight) / T) + 0.5
    r_down_to_up_given_down1up2 = 0.5 * xp.tanh((h + weight) / T) + 0.5
    r_up_to_down_given_down2up1 = 0.5 - 0.5 * xp.tanh((h - weight) / T)
    r_up_to_down_given_down1up2 = 0.5 - 0.5 * xp.tanh((h + weight) / T)
    r_down_to_up_given_down0up3 = 0.5 * xp.tanh((h + 3.0 * weight) / T) + 0.5
    r_up_to_down_given_down0up3 = 0.5 - 0.5 * xp.tanh((h + 3.0 * weight) / T)

    # Donors, clipped at zero (c_). Where one vanishes, its marginal takes over as the weight (w_)
    c_p_down_down2up0_given_down = (1.0 * (p_down_down2up0_given_down >= 0.0)) * p_down_down2up0_given_down
    c_p_up_down2up0_given_down = (1.0 * (p_up_down2up0_given_down >= 0.0)) * p_up_down2up0_given_down
    marginal6 = c_p_down_down2up0_given_down + c_p_up_down2up0_given_down
    w_p_down_down2up0_given_down = c_p_down_down2up0_given_down + 1e-12 * marginal6
    c_p_down_down1up1_given_down = (1.0 * (p_down_down1up1_given_down >= 0.0)) * p_down_down1up1_given_down
    c_p_up_down1up1_given_down = (1.0 * (p_up_down1up1_given_down >= 0.0)) * p_up_down1up1_given_down
    marginal10 = c_p_down_down1up1_given_down + c_p_up_down1up1_given_down
    w_p_down_down1up1_given_down = c_p_down_down1up1_given_down + 1e-12 * marginal10
    c_p_down_down0up2_given_down = (1.0 * (p_down_down0up2_given_down >= 0.0)) * p_down_down0up2_given_down
    c_p_up_down0up2_given_down = (1.0 * (p_up_down0up2_given_down >= 0.0)) * p_up_down0up2_given_down
    marginal14 = c_p_down_down0up2_given_down + c_p_up_down0up2_given_down
    w_p_down_down0up2_given_down = c_p_down_down0up2_given_down + 1e-12 * marginal14
    w_p_up_down2up0_given_down = c_p_up_down2up0_given_down + 1e-12 * marginal6
    w_p_up_down1up1_given_down = c_p_up_down1up1_given_down + 1e-12 * marginal10
    w_p_up_down0up2_given_down = c_p_up_down0up2_given_down + 1e-12 * marginal14
    c_p_down_down2up0_given_up = (1.0 * (p_down_down2up0_given_up >= 0.0)) * p_down_down2up0_given_up
    c_p_up_down2up0_given_up = (1.0 * (p_up_down2up0_given_up >= 0.0)) * p_up_down2up0_given_up
    marginal26 = c_p_down_down2up0_given_up + c_p_up_down2up0_given_up
    w_p_down_down2up0_given_up = c_p_down_down2up0_given_up + 1e-12 * marginal26
    c_p_down_down1up1_given_up = (1.0 * (p_down_down1up1_given_up >= 0.0)) * p_down_down1up1_given_up
    c_p_up_down1up1_given_up = (1.0 * (p_up_down1up1_given_up >= 0.0)) * p_up_down1up1_given_up
    marginal30 = c_p_down_down1up1_given_up + c_p_up_down1up1_given_up
    w_p_down_down1up1_given_up = c_p_down_down1up1_given_up + 1e-12 * marginal30
    c_p_down_down0up2_given_up = (1.0 * (p_down_down0up2_given_up >= 0.0)) * p_down_down0up2_given_up
    c_p_up_down0up2_given_up = (1.0 * (p_up_down0up2_given_up >= 0.0)) * p_up_down0up2_given_up
    marginal34 = c_p_down_down0up2_given_up + c_p_up_down0up2_given_up
    w_p_down_down0up2_given_up = c_p_down_down0up2_given_up + 1e-12 * marginal34
    w_p_up_down2up0_given_up = c_p_up_down2up0_given_up + 1e-12 * marginal26
    w_p_up_down1up1_given_up = c_p_up_down1up1_given_up + 1e-12 * marginal30
    w_p_up_down0up2_given_up = c_p_up_down0up2_given_up + 1e-12 * marginal34

    # Closed rates
    R_down_to_up_given_down = (r_down_to_up_given_down1up2 * w_p_down_down0up2_given_down + r_down_to_up_given_down2up1 * w_p_down_down1up1_given_down + r_down_to_up_given_down3up0 * w_p_down_down2up0_given_down) / (w_p_down_down0up2_given_down + w_p_down_down1up1_given_down + w_p_down_down2up0_given_down)  # (6)
    R_up_to_down_given_down = (r_up_to_down_given_down1up2 * w_p_up_down0up2_given_down + r_up_to_down_given_down2up1 * w_p_up_down1up1_given_down + r_up_to_down_given_down3up0 * w_p_up_down2up0_given_down) / (w_p_up_down0up2_given_down + w_p_up_down1up1_given_down + w_p_up_down2up0_given_down)  # (6)
    R_down_to_up_given_up = (r_down_to_up_given_down0up3 * w_p_down_down0up2_given_up + r_down_to_up_given_down1up2 * w_p_down_down1up1_given_up + r_down_to_up_given_down2up1 * w_p_down_down2up0_given_up) / (w_p_down_down0up2_given_up + w_p_down_down1up1_given_up + w_p_down_down2up0_given_up)  # (6)
    R_up_to_down_given_up = (r_up_to_down_given_down0up3 * w_p_up_down0up2_given_up + r_up_to_down_given_down1up2 * w_p_up_down1up1_given_up + r_up_to_down_given_down2up1 * w_p_up_down2up0_given_up) / (w_p_up_down0up2_given_up + w_p_up_down1up1_given_up + w_p_up_down2up0_given_up)  # (6)

    # Their differentials, by the chain rule
    d_c_p_down_down2up0_given_down = (1.0 * (p_down_down2up0_given_down >= 0.0)) * d_p_down_down2up0_given_down
    d_c_p_up_down2up0_given_down = (1.0 * (p_up_down2up0_given_down >= 0.0)) * d_p_up_down2up0_given_down
    d_marginal6 = d_c_p_down_down2up0_given_down + d_c_p_up_down2up0_given_down
    d_w_p_down_down2up0_given_down = d_c_p_down_down2up0_given_down + 1e-12 * d_marginal6
    d_c_p_down_down1up1_given_down = (1.0 * (p_down_down1up1_given_down >= 0.0)) * d_p_down_down1up1_given_down
    d_c_p_up_down1up1_given_down = (1.0 * (p_up_down1up1_given_down >= 0.0)) * d_p_up_down1up1_given_down
    d_marginal10 = d_c_p_down_down1up1_given_down + d_c_p_up_down1up1_given_down
    d_w_p_down_down1up1_given_down = d_c_p_down_down1up1_given_down + 1e-12 * d_marginal10
    d_c_p_down_down0up2_given_down = (1.0 * (p_down_down0up2_given_down >= 0.0)) * d_p_down_down0up2_given_down
    d_c_p_up_down0up2_given_down = (1.0 * (p_up_down0up2_given_down >= 0.0)) * d_p_up_down0up2_given_down
    d_marginal14 = d_c_p_down_down0up2_given_down + d_c_p_up_down0up2_given_down
    d_w_p_down_down0up2_given_down = d_c_p_down_down0up2_given_down + 1e-12 * d_marginal14
    d_w_p_up_down2up0_given_down = d_c_p_up_down2up0_given_down + 1e-12 * d_marginal6
    d_w_p_up_down1up1_given_down = d_c_p_up_down1up1_given_down + 1e-12 * d_marginal10
    d_w_p_up_down0up2_given_down = d_c_p_up_down0up2_given_down + 1e-12 * d_marginal14
    d_c_p_down_down2up0_given_up = (1.0 * (p_down_down2up0_given_up >= 0.0)) * d_p_down_down2up0_given_up
    d_c_p_up_down2up0_given_up = (1.0 * (p_up_down2up0_given_up >= 0.0)) * d_p_up_down2up0_given_up
    d_marginal26 = d_c_p_down_down2up0_given_up + d_c_p_up_down2up0_given_up
    d_w_p_down_down2up0_given_up = d_c_p_down_down2up0_given_up + 1e-12 * d_marginal26
    d_c_p_down_down1up1_given_up = (1.0 * (p_down_down1up1_given_up >= 0.0)) * d_p_down_down1up1_given_up
    d_c_p_up_down1up1_given_up = (1.0 * (p_up_down1up1_given_up >= 0.0)) * d_p_up_down1up1_given_up
    d_marginal30 = d_c_p_down_down1up1_given_up + d_c_p_up_down1up1_given_up
    d_w_p_down_down1up1_given_up = d_c_p_down_down1up1_given_up + 1e-12 * d_marginal30
    d_c_p_down_down0up2_given_up = (1.0 * (p_down_down0up2_given_up >= 0.0)) * d_p_down_down0up2_given_up
    d_c_p_up_down0up2_given_up = (1.0 * (p_up_down0up2_given_up >= 0.0)) * d_p_up_down0up2_given_up
    d_marginal34 = d_c_p_down_down0up2_given_up + d_c_p_up_down0up2_given_up
    d_w_p_down_down0up2_given_up = d_c_p_down_down0up2_given_up + 1e-12 * d_marginal34
    d_w_p_up_down2up0_given_up = d_c_p_up_down2up0_given_up + 1e-12 * d_marginal26
    d_w_p_up_down1up1_given_up = d_c_p_up_down1up1_given_up + 1e-12 * d_marginal30
    d_w_p_up_down0up2_given_up = d_c_p_up_down0up2_given_up + 1e-12 * d_marginal34
    d_R_down_to_up_given_down = (r_down_to_up_given_down1up2 * d_w_p_down_down0up2_given_down + r_down_to_up_given_down2up1 * d_w_p_down_down1up1_given_down + r_down_to_up_given_down3up0 * d_w_p_down_down2up0_given_down) / (w_p_down_down0up2_given_down + w_p_down_down1up1_given_down + w_p_down_down2up0_given_down) - xp.power(w_p_down_down0up2_given_down + w_p_down_down1up1_given_down + w_p_down_down2up0_given_down, -2.0) * (d_w_p_down_down0up2_given_down + d_w_p_down_down1up1_given_down + d_w_p_down_down2up0_given_down) * (r_down_to_up_given_down1up2 * w_p_down_down0up2_given_down + r_down_to_up_given_down2up1 * w_p_down_down1up1_given_down + r_down_to_up_given_down3up0 * w_p_down_down2up0_given_down)
    d_R_up_to_down_given_down = (r_up_to_down_given_down1up2 * d_w_p_up_down0up2_given_down + r_up_to_down_given_down2up1 * d_w_p_up_down1up1_given_down + r_up_to_down_given_down3up0 * d_w_p_up_down2up0_given_down) / (w_p_up_down0up2_given_down + w_p_up_down1up1_given_down + w_p_up_down2up0_given_down) - xp.power(w_p_up_down0up2_given_down + w_p_up_down1up1_given_down + w_p_up_down2up0_given_down, -2.0) * (d_w_p_up_down0up2_given_down + d_w_p_up_down1up1_given_down + d_w_p_up_down2up0_given_down) * (r_up_to_down_given_down1up2 * w_p_up_down0up2_given_down + r_up_to_down_given_down2up1 * w_p_up_down1up1_given_down + r_up_to_down_given_down3up0 * w_p_up_down2up0_given_down)
    d_R_down_to_up_given_up = (r_down_to_up_given_down0up3 * d_w_p_down_down0up2_given_up + r_down_to_up_given_down1up2 * d_w_p_down_down1up1_given_up + r_down_to_up_given_down2up1 * d_w_p_down_down2up0_given_up) / (w_p_down_down0up2_given_up + w_p_down_down1up1_given_up + w_p_down_down2up0_given_up) - xp.power(w_p_down_down0up2_given_up + w_p_down_down1up1_given_up + w_p_down_down2up0_given_up, -2.0) * (d_w_p_down_down0up2_given_up + d_w_p_down_down1up1_given_up + d_w_p_down_down2up0_given_up) * (r_down_to_up_given_down0up3 * w_p_down_down0up2_given_up + r_down_to_up_given_down1up2 * w_p_down_down1up1_given_up + r_down_to_up_given_down2up1 * w_p_down_down2up0_given_up)
    d_R_up_to_down_given_up = (r_up_to_down_given_down0up3 * d_w_p_up_down0up2_given_up + r_up_to_down_given_down1up2 * d_w_p_up_down1up1_given_up + r_up_to_down_given_down2up1 * d_w_p_up_down2up0_given_up) / (w_p_up_down0up2_given_up + w_p_up_down1up1_given_up + w_p_up_down2up0_given_up) - xp.power(w_p_up_down0up2_given_up + w_p_up_down1up1_given_up + w_p_up_down2up0_given_up, -2.0) * (d_w_p_up_down0up2_given_up + d_w_p_up_down1up1_given_up + d_w_p_up_down2up0_given_up) * (r_up_to_down_given_down0up3 * w_p_up_down0up2_given_up + r_up_to_down_given_down1up2 * w_p_up_down1up1_given_up + r_up_to_down_given_down2up1 * w_p_up_down2up0_given_up)

    return xp.asarray([
        R_up_to_down_given_down * d_p_down_down1up1_given_down + d_R_up_to_down_given_down * p_down_down1up1_given_down + r_up_to_down_given_down3up0 * d_p_up_down2up0_given_down - (2.0 * R_down_to_up_given_down + r_down_to_up_given_down3up0) * d_p_down_down2up0_given_down - 2.0 * d_R_down_to_up_given_down * p_down_down2up0_given_down,  # p_down_down2up0_given_down
        r_up_to_down_given_down2up1 * d_p_up_down1up1_given_down + 2.0 * R_down_to_up_given_down * d_p_down_down2up0_given_down + 2.0 * R_up_to_down_given_down * d_p_down_down0up2_given_down + 2.0 * d_R_down_to_up_given_down * p_down_down2up0_given_down + 2.0 * d_R_up_to_down_given_down * p_down_down0up2_given_down - (R_down_to_up_given_down + R_up_to_down_given_down + r_down_to_up_given_down2up1) * d_p_down_down1up1_given_down - (d_R_down_to_up_given_down + d_R_up_to_down_given_down) * p_down_down1up1_given_down,  # p_down_down1up1_given_down
        R_down_to_up_given_down * d_p_down_down1up1_given_down + d_R_down_to_up_given_down * p_down_down1up1_given_down + r_up_to_down_given_down1up2 * d_p_up_down0up2_given_down - (2.0 * R_up_to_down_given_down + r_down_to_up_given_down1up2) * d_p_down_down0up2_given_down - 2.0 * d_R_up_to_down_given_down * p_down_down0up2_given_down,  # p_down_down0up2_given_down
        R_up_to_down_given_up * d_p_up_down1up1_given_down + d_R_up_to_down_given_up * p_up_down1up1_given_down + r_down_to_up_given_down3up0 * d_p_down_down2up0_given_down - (2.0 * R_down_to_up_given_up + r_up_to_down_given_down3up0) * d_p_up_down2up0_given_down - 2.0 * d_R_down_to_up_given_up * p_up_down2up0_given_down,  # p_up_down2up0_given_down
        r_down_to_up_given_down2up1 * d_p_down_down1up1_given_down + 2.0 * R_down_to_up_given_up * d_p_up_down2up0_given_down + 2.0 * R_up_to_down_given_up * d_p_up_down0up2_given_down + 2.0 * d_R_down_to_up_given_up * p_up_down2up0_given_down + 2.0 * d_R_up_to_down_given_up * p_up_down0up2_given_down - (R_down_to_up_given_up + R_up_to_down_given_up + r_up_to_down_given_down2up1) * d_p_up_down1up1_given_down - (d_R_down_to_up_given_up + d_R_up_to_down_given_up) * p_up_down1up1_given_down,  # p_up_down1up1_given_down
        R_down_to_up_given_up * d_p_up_down1up1_given_down + d_R_down_to_up_given_up * p_up_down1up1_given_down + r_down_to_up_given_down1up2 * d_p_down_down0up2_given_down - (2.0 * R_up_to_down_given_up + r_up_to_down_given_down1up2) * d_p_up_down0up2_given_down - 2.0 * d_R_up_to_down_given_up * p_up_down0up2_given_down,  # p_up_down0up2_given_down
        R_up_to_down_given_down * d_p_down_down1up1_given_up + d_R_up_to_down_given_down * p_down_down1up1_given_up + r_up_to_down_given_down2up1 * d_p_up_down2up0_given_up - (2.0 * R_down_to_up_given_down + r_down_to_up_given_down2up1) * d_p_down_down2up0_given_up - 2.0 * d_R_down_to_up_given_down * p_down_down2up0_given_up,  # p_down_down2up0_given_up
        r_up_to_down_given_down1up2 * d_p_up_down1up1_given_up + 2.0 * R_down_to_up_given_down * d_p_down_down2up0_given_up + 2.0 * R_up_to_down_given_down * d_p_down_down0up2_given_up + 2.0 * d_R_down_to_up_given_down * p_down_down2up0_given_up + 2.0 * d_R_up_to_down_given_down * p_down_down0up2_given_up - (R_down_to_up_given_down + R_up_to_down_given_down + r_down_to_up_given_down1up2) * d_p_down_down1up1_given_up - (d_R_down_to_up_given_down + d_R_up_to_down_given_down) * p_down_down1up1_given_up,  # p_down_down1up1_given_up
        R_down_to_up_given_down * d_p_down_down1up1_given_up + d_R_down_to_up_given_down * p_down_down1up1_given_up + r_up_to_down_given_down0up3 * d_p_up_down0up2_given_up - (2.0 * R_up_to_down_given_down + r_down_to_up_given_down0up3) * d_p_down_down0up2_given_up - 2.0 * d_R_up_to_down_given_down * p_down_down0up2_given_up,  # p_down_down0up2_given_up
        R_up_to_down_given_up * d_p_up_down1up1_given_up + d_R_up_to_down_given_up * p_up_down1up1_given_up + r_down_to_up_given_down2up1 * d_p_down_down2up0_given_up - (2.0 * R_down_to_up_given_up + r_up_to_down_given_down2up1) * d_p_up_down2up0_given_up - 2.0 * d_R_down_to_up_given_up * p_up_down2up0_given_up,  # p_up_down2up0_given_up
        r_down_to_up_given_down1up2 * d_p_down_down1up1_given_up + 2.0 * R_down_to_up_given_up * d_p_up_down2up0_given_up + 2.0 * R_up_to_down_given_up * d_p_up_down0up2_given_up + 2.0 * d_R_down_to_up_given_up * p_up_down2up0_given_up + 2.0 * d_R_up_to_down_given_up * p_up_down0up2_given_up - (R_down_to_up_given_up + R_up_to_down_given_up + r_up_to_down_given_down1up2) * d_p_up_down1up1_given_up - (d_R_down_to_up_given_up + d_R_up_to_down_given_up) * p_up_down1up1_given_up,  # p_up_down1up1_given_up
        R_down_to_up_given_up * d_p_up_down1up1_given_up + d_R_down_to_up_given_up * p_up_down1up1_given_up + r_down_to_up_given_down0up3 * d_p_down_down0up2_given_up - (2.0 * R_up_to_down_given_up + r_up_to_down_given_down0up3) * d_p_up_down0up2_given_up - 2.0 * d_R_up_to_down_given_up * p_up_down0up2_given_up,  # p_up_down0up2_given_up
        P_down_down2up1 * d_R_up_to_down_given_down + R_up_to_down_given_down * d_P_down_down2up1 + r_up_to_down_given_down3up0 * d_P_up_down3up0 - (3.0 * R_down_to_up_given_down + r_down_to_up_given_down3up0) * d_P_down_down3up0 - 3.0 * P_down_down3up0 * d_R_down_to_up_given_down,  # P_down_down3up0
        r_up_to_down_given_down2up1 * d_P_up_down2up1 + 2.0 * P_down_down1up2 * d_R_up_to_down_given_down + 2.0 * R_up_to_down_given_down * d_P_down_down1up2 + 3.0 * P_down_down3up0 * d_R_down_to_up_given_down + 3.0 * R_down_to_up_given_down * d_P_down_down3up0 - (2.0 * d_R_down_to_up_given_down + d_R_up_to_down_given_down) * P_down_down2up1 - (2.0 * R_down_to_up_given_down + R_up_to_down_given_down + r_down_to_up_given_down2up1) * d_P_down_down2up1,  # P_down_down2up1
        r_up_to_down_given_down1up2 * d_P_up_down1up2 + 2.0 * P_down_down2up1 * d_R_down_to_up_given_down + 2.0 * R_down_to_up_given_down * d_P_down_down2up1 + 3.0 * P_down_down0up3 * d_R_up_to_down_given_down + 3.0 * R_up_to_down_given_down * d_P_down_down0up3 - (d_R_down_to_up_given_down + 2.0 * d_R_up_to_down_given_down) * P_down_down1up2 - (R_down_to_up_given_down + 2.0 * R_up_to_down_given_down + r_down_to_up_given_down1up2) * d_P_down_down1up2,  # P_down_down1up2
        P_down_down1up2 * d_R_down_to_up_given_down + R_down_to_up_given_down * d_P_down_down1up2 + r_up_to_down_given_down0up3 * d_P_up_down0up3 - (3.0 * R_up_to_down_given_down + r_down_to_up_given_down0up3) * d_P_down_down0up3 - 3.0 * P_down_down0up3 * d_R_up_to_down_given_down,  # P_down_down0up3
        P_up_down2up1 * d_R_up_to_down_given_up + R_up_to_down_given_up * d_P_up_down2up1 + r_down_to_up_given_down3up0 * d_P_down_down3up0 - (3.0 * R_down_to_up_given_up + r_up_to_down_given_down3up0) * d_P_up_down3up0 - 3.0 * P_up_down3up0 * d_R_down_to_up_given_up,  # P_up_down3up0
        r_down_to_up_given_down2up1 * d_P_down_down2up1 + 2.0 * P_up_down1up2 * d_R_up_to_down_given_up + 2.0 * R_up_to_down_given_up * d_P_up_down1up2 + 3.0 * P_up_down3up0 * d_R_down_to_up_given_up + 3.0 * R_down_to_up_given_up * d_P_up_down3up0 - (2.0 * d_R_down_to_up_given_up + d_R_up_to_down_given_up) * P_up_down2up1 - (2.0 * R_down_to_up_given_up + R_up_to_down_given_up + r_up_to_down_given_down2up1) * d_P_up_down2up1,  # P_up_down2up1
        r_down_to_up_given_down1up2 * d_P_down_down1up2 + 2.0 * P_up_down2up1 * d_R_down_to_up_given_up + 2.0 * R_down_to_up_given_up * d_P_up_down2up1 + 3.0 * P_up_down0up3 * d_R_up_to_down_given_up + 3.0 * R_up_to_down_given_up * d_P_up_down0up3 - (d_R_down_to_up_given_up + 2.0 * d_R_up_to_down_given_up) * P_up_down1up2 - (R_down_to_up_given_up + 2.0 * R_up_to_down_given_up + r_up_to_down_given_down1up2) * d_P_up_down1up2,  # P_up_down1up2
        P_up_down1up2 * d_R_down_to_up_given_up + R_down_to_up_given_up * d_P_up_down1up2 + r_down_to_up_given_down0up3 * d_P_down_down0up3 - (3.0 * R_up_to_down_given_up + r_up_to_down_given_down0up3) * d_P_up_down0up3 - 3.0 * P_up_down0up3 * d_R_up_to_down_given_up,  # P_up_down0up3
    ])


def observe(t, y, /, **parameters):
    """The probabilities of the states, and the observables."""
    xp, given = _setting(t, y, parameters)
    h = given["h"]
    weight = given["weight"]
    P_down_down3up0 = y[12]
    P_down_down2up1 = y[13]
    P_down_down1up2 = y[14]
    P_down_down0up3 = y[15]
    P_up_down3up0 = y[16]
    P_up_down2up1 = y[17]
    P_up_down1up2 = y[18]
    P_up_down0up3 = y[19]

    return {
        "down": P_down_down0up3 + P_down_down1up2 + P_down_down2up1 + P_down_down3up0,
        "up": P_up_down0up3 + P_up_down1up2 + P_up_down2up1 + P_up_down3up0,
        "magnetization": P_up_down0up3 + P_up_down1up2 + P_up_down2up1 + P_up_down3up0 - P_down_down0up3 - P_down_down1up2 - P_down_down2up1 - P_down_down3up0,
        "energy": h * (P_down_down0up3 + P_down_down1up2 + P_down_down2up1 + P_down_down3up0) + 3.0 * weight * (0.5 * P_down_down0up3 + 0.5 * P_up_down3up0 + 0.3333333333333333 * P_down_down1up2 + 0.3333333333333333 * P_up_down2up1 + 0.16666666666666666 * P_down_down2up1 + 0.16666666666666666 * P_up_down1up2) - h * (P_up_down0up3 + P_up_down1up2 + P_up_down2up1 + P_up_down3up0) - 1.5 * weight * (0.3333333333333333 * P_down_down1up2 + 0.6666666666666666 * P_down_down2up1 + P_down_down3up0) - 1.5 * weight * (P_up_down0up3 + 0.6666666666666666 * P_up_down1up2 + 0.3333333333333333 * P_up_down2up1),
    }


def _library(*values):
    libraries = (value.__array_namespace__() for value in values if hasattr(value, "__array_namespace__"))
    return next((library for library in libraries if library is not np), np)


def _setting(t, y, parameters):
    if unknown := parameters.keys() - PARAMETERS.keys():
        raise TypeError(f"unknown parameters {sorted(unknown)}; the model has {list(PARAMETERS)}")
    return _library(t, y, *parameters.values()), PARAMETERS | parameters
