/*
 * The ODEs of the hierarchical cavity master equations, by hcme 0.1.0.
 *
 * Model:   sis
 * Method:  cavity closure, level 2, average over random regular graphs of degree 3
 * Command: hcme generate sis --level 2 --ensemble regular:3 --bare -o sis_cme2_regular3_bare.c
 *
 *     format = 1
 *     name = "sis"
 *     description = "Epidemic without immunity"
 *     states = { S = 0, I = 1 }
 *
 *     [parameters]
 *     beta = 0.4
 *     mu = 0.4
 *
 *     [edge]
 *     weight = 1
 *
 *     [rates]
 *     "S -> I" = "beta * sum(weight * (nb == I))"
 *     "I -> S" = "mu"
 *
 *     [observables]
 *     discordant = { edge = "s != nb" }
 *
 *     [symbols]
 *     weight = "w"
 *
 * P_ begins a local density and p_ a cavity density, whose frozen origin follows "given". A node's state is followed by
 * the counts of its outer neighbours' states, and k is its degree. Numbers in brackets are those of the equations in the
 * document that hcme derive writes for this model and method.
 */
#include <math.h>

#ifdef __cplusplus
extern "C" {
#endif

const int STATE_COUNT = 2, PARAMETER_COUNT = 3, VARIABLE_COUNT = 20, OBSERVED_COUNT = 3;
const char *const STATES[] = {
    "S", "I", 0
};
const char *const PARAMETERS[] = {
    "beta", "mu", "weight", 0
};
const char *const VARIABLES[] = {
    "p_S_S2I0_given_S", "p_S_S1I1_given_S", "p_S_S0I2_given_S", "p_I_S2I0_given_S", "p_I_S1I1_given_S",
    "p_I_S0I2_given_S", "p_S_S2I0_given_I", "p_S_S1I1_given_I", "p_S_S0I2_given_I", "p_I_S2I0_given_I",
    "p_I_S1I1_given_I", "p_I_S0I2_given_I", "P_S_S3I0", "P_S_S2I1", "P_S_S1I2", "P_S_S0I3", "P_I_S3I0", "P_I_S2I1",
    "P_I_S1I2", "P_I_S0I3", 0
};
const char *const OBSERVED[] = {
    "S", "I", "discordant", 0
};
const double DEFAULTS[] = { 0.4, 0.4, 1.0 };

/* The variables for independent nodes, from the probabilities of the STATES. */
void initial(const double *chances, double *y) {
    const double share_of_S = chances[0];
    const double share_of_I = chances[1];
    y[0] = pow(share_of_S, 3.0); /* p_S_S2I0_given_S */
    y[1] = 2.0 * share_of_I * pow(share_of_S, 2.0); /* p_S_S1I1_given_S */
    y[2] = share_of_S * pow(share_of_I, 2.0); /* p_S_S0I2_given_S */
    y[3] = share_of_I * pow(share_of_S, 2.0); /* p_I_S2I0_given_S */
    y[4] = 2.0 * share_of_S * pow(share_of_I, 2.0); /* p_I_S1I1_given_S */
    y[5] = pow(share_of_I, 3.0); /* p_I_S0I2_given_S */
    y[6] = pow(share_of_S, 3.0); /* p_S_S2I0_given_I */
    y[7] = 2.0 * share_of_I * pow(share_of_S, 2.0); /* p_S_S1I1_given_I */
    y[8] = share_of_S * pow(share_of_I, 2.0); /* p_S_S0I2_given_I */
    y[9] = share_of_I * pow(share_of_S, 2.0); /* p_I_S2I0_given_I */
    y[10] = 2.0 * share_of_S * pow(share_of_I, 2.0); /* p_I_S1I1_given_I */
    y[11] = pow(share_of_I, 3.0); /* p_I_S0I2_given_I */
    y[12] = pow(share_of_S, 4.0); /* P_S_S3I0 */
    y[13] = 3.0 * share_of_I * pow(share_of_S, 3.0); /* P_S_S2I1 */
    y[14] = 3.0 * pow(share_of_I, 2.0) * pow(share_of_S, 2.0); /* P_S_S1I2 */
    y[15] = share_of_S * pow(share_of_I, 3.0); /* P_S_S0I3 */
    y[16] = share_of_I * pow(share_of_S, 3.0); /* P_I_S3I0 */
    y[17] = 3.0 * pow(share_of_I, 2.0) * pow(share_of_S, 2.0); /* P_I_S2I1 */
    y[18] = 3.0 * share_of_S * pow(share_of_I, 3.0); /* P_I_S1I2 */
    y[19] = pow(share_of_I, 4.0); /* P_I_S0I3 */
}

/* dy/dt, with the parameters in the order of PARAMETERS. */
void rhs(double t, const double *y, const double *parameters, double *out) {
    (void)t, (void)y, (void)parameters;
    const double beta = parameters[0];
    const double mu = parameters[1];
    const double weight = parameters[2];
    const double p_S_S2I0_given_S = y[0];
    const double p_S_S1I1_given_S = y[1];
    const double p_S_S0I2_given_S = y[2];
    const double p_I_S2I0_given_S = y[3];
    const double p_I_S1I1_given_S = y[4];
    const double p_I_S0I2_given_S = y[5];
    const double p_S_S2I0_given_I = y[6];
    const double p_S_S1I1_given_I = y[7];
    const double p_S_S0I2_given_I = y[8];
    const double p_I_S2I0_given_I = y[9];
    const double p_I_S1I1_given_I = y[10];
    const double p_I_S0I2_given_I = y[11];
    const double P_S_S3I0 = y[12];
    const double P_S_S2I1 = y[13];
    const double P_S_S1I2 = y[14];
    const double P_S_S0I3 = y[15];
    const double P_I_S3I0 = y[16];
    const double P_I_S2I1 = y[17];
    const double P_I_S1I2 = y[18];
    const double P_I_S0I3 = y[19];

    /* True rates, by the counts of the neighbours' states */
    const double r_S_to_I_given_S2I1 = beta * weight;
    const double r_S_to_I_given_S1I2 = 2.0 * beta * weight;
    const double r_S_to_I_given_S0I3 = 3.0 * beta * weight;

    /* Donors, clipped at zero (c_). Where one vanishes, its marginal takes over as the weight (w_) */
    const double c_p_S_S2I0_given_S = (1.0 * (p_S_S2I0_given_S >= 0.0)) * p_S_S2I0_given_S;
    const double c_p_I_S2I0_given_S = (1.0 * (p_I_S2I0_given_S >= 0.0)) * p_I_S2I0_given_S;
    const double marginal4 = c_p_I_S2I0_given_S + c_p_S_S2I0_given_S;
    const double w_p_S_S2I0_given_S = c_p_S_S2I0_given_S + 1e-12 * marginal4;
    const double c_p_S_S1I1_given_S = (1.0 * (p_S_S1I1_given_S >= 0.0)) * p_S_S1I1_given_S;
    const double c_p_I_S1I1_given_S = (1.0 * (p_I_S1I1_given_S >= 0.0)) * p_I_S1I1_given_S;
    const double marginal8 = c_p_I_S1I1_given_S + c_p_S_S1I1_given_S;
    const double w_p_S_S1I1_given_S = c_p_S_S1I1_given_S + 1e-12 * marginal8;
    const double c_p_S_S0I2_given_S = (1.0 * (p_S_S0I2_given_S >= 0.0)) * p_S_S0I2_given_S;
    const double c_p_I_S0I2_given_S = (1.0 * (p_I_S0I2_given_S >= 0.0)) * p_I_S0I2_given_S;
    const double marginal12 = c_p_I_S0I2_given_S + c_p_S_S0I2_given_S;
    const double w_p_S_S0I2_given_S = c_p_S_S0I2_given_S + 1e-12 * marginal12;
    const double c_p_S_S2I0_given_I = (1.0 * (p_S_S2I0_given_I >= 0.0)) * p_S_S2I0_given_I;
    const double c_p_I_S2I0_given_I = (1.0 * (p_I_S2I0_given_I >= 0.0)) * p_I_S2I0_given_I;
    const double marginal18 = c_p_I_S2I0_given_I + c_p_S_S2I0_given_I;
    const double w_p_S_S2I0_given_I = c_p_S_S2I0_given_I + 1e-12 * marginal18;
    const double c_p_S_S1I1_given_I = (1.0 * (p_S_S1I1_given_I >= 0.0)) * p_S_S1I1_given_I;
    const double c_p_I_S1I1_given_I = (1.0 * (p_I_S1I1_given_I >= 0.0)) * p_I_S1I1_given_I;
    const double marginal22 = c_p_I_S1I1_given_I + c_p_S_S1I1_given_I;
    const double w_p_S_S1I1_given_I = c_p_S_S1I1_given_I + 1e-12 * marginal22;
    const double c_p_S_S0I2_given_I = (1.0 * (p_S_S0I2_given_I >= 0.0)) * p_S_S0I2_given_I;
    const double c_p_I_S0I2_given_I = (1.0 * (p_I_S0I2_given_I >= 0.0)) * p_I_S0I2_given_I;
    const double marginal26 = c_p_I_S0I2_given_I + c_p_S_S0I2_given_I;
    const double w_p_S_S0I2_given_I = c_p_S_S0I2_given_I + 1e-12 * marginal26;

    /* Closed rates */
    const double R_S_to_I_given_S_ = (r_S_to_I_given_S1I2 * w_p_S_S0I2_given_S + r_S_to_I_given_S2I1 * w_p_S_S1I1_given_S) / (w_p_S_S0I2_given_S + w_p_S_S1I1_given_S + w_p_S_S2I0_given_S); /* (7) */
    const double R_S_to_I_given_I_ = (r_S_to_I_given_S0I3 * w_p_S_S0I2_given_I + r_S_to_I_given_S1I2 * w_p_S_S1I1_given_I + r_S_to_I_given_S2I1 * w_p_S_S2I0_given_I) / (w_p_S_S0I2_given_I + w_p_S_S1I1_given_I + w_p_S_S2I0_given_I); /* (7) */

    out[0] = mu * p_I_S2I0_given_S + mu * p_S_S1I1_given_S - 2.0 * R_S_to_I_given_S_ * p_S_S2I0_given_S; /* p_S_S2I0_given_S (6) */
    out[1] = mu * p_I_S1I1_given_S + 2.0 * R_S_to_I_given_S_ * p_S_S2I0_given_S + 2.0 * mu * p_S_S0I2_given_S - (R_S_to_I_given_S_ + mu + r_S_to_I_given_S2I1) * p_S_S1I1_given_S; /* p_S_S1I1_given_S (6) */
    out[2] = R_S_to_I_given_S_ * p_S_S1I1_given_S + mu * p_I_S0I2_given_S - (2.0 * mu + r_S_to_I_given_S1I2) * p_S_S0I2_given_S; /* p_S_S0I2_given_S (6) */
    out[3] = mu * p_I_S1I1_given_S - (2.0 * R_S_to_I_given_I_ + mu) * p_I_S2I0_given_S; /* p_I_S2I0_given_S (6) */
    out[4] = r_S_to_I_given_S2I1 * p_S_S1I1_given_S + 2.0 * R_S_to_I_given_I_ * p_I_S2I0_given_S + 2.0 * mu * p_I_S0I2_given_S - (R_S_to_I_given_I_ + 2.0 * mu) * p_I_S1I1_given_S; /* p_I_S1I1_given_S (6) */
    out[5] = R_S_to_I_given_I_ * p_I_S1I1_given_S + r_S_to_I_given_S1I2 * p_S_S0I2_given_S - 3.0 * mu * p_I_S0I2_given_S; /* p_I_S0I2_given_S (6) */
    out[6] = mu * p_I_S2I0_given_I + mu * p_S_S1I1_given_I - (2.0 * R_S_to_I_given_S_ + r_S_to_I_given_S2I1) * p_S_S2I0_given_I; /* p_S_S2I0_given_I (6) */
    out[7] = mu * p_I_S1I1_given_I + 2.0 * R_S_to_I_given_S_ * p_S_S2I0_given_I + 2.0 * mu * p_S_S0I2_given_I - (R_S_to_I_given_S_ + mu + r_S_to_I_given_S1I2) * p_S_S1I1_given_I; /* p_S_S1I1_given_I (6) */
    out[8] = R_S_to_I_given_S_ * p_S_S1I1_given_I + mu * p_I_S0I2_given_I - (2.0 * mu + r_S_to_I_given_S0I3) * p_S_S0I2_given_I; /* p_S_S0I2_given_I (6) */
    out[9] = mu * p_I_S1I1_given_I + r_S_to_I_given_S2I1 * p_S_S2I0_given_I - (2.0 * R_S_to_I_given_I_ + mu) * p_I_S2I0_given_I; /* p_I_S2I0_given_I (6) */
    out[10] = r_S_to_I_given_S1I2 * p_S_S1I1_given_I + 2.0 * R_S_to_I_given_I_ * p_I_S2I0_given_I + 2.0 * mu * p_I_S0I2_given_I - (R_S_to_I_given_I_ + 2.0 * mu) * p_I_S1I1_given_I; /* p_I_S1I1_given_I (6) */
    out[11] = R_S_to_I_given_I_ * p_I_S1I1_given_I + r_S_to_I_given_S0I3 * p_S_S0I2_given_I - 3.0 * mu * p_I_S0I2_given_I; /* p_I_S0I2_given_I (6) */
    out[12] = mu * P_I_S3I0 + mu * P_S_S2I1 - 3.0 * R_S_to_I_given_S_ * P_S_S3I0; /* P_S_S3I0 (8) */
    out[13] = mu * P_I_S2I1 + 2.0 * mu * P_S_S1I2 + 3.0 * R_S_to_I_given_S_ * P_S_S3I0 - (2.0 * R_S_to_I_given_S_ + mu + r_S_to_I_given_S2I1) * P_S_S2I1; /* P_S_S2I1 (8) */
    out[14] = mu * P_I_S1I2 + 2.0 * R_S_to_I_given_S_ * P_S_S2I1 + 3.0 * mu * P_S_S0I3 - (R_S_to_I_given_S_ + 2.0 * mu + r_S_to_I_given_S1I2) * P_S_S1I2; /* P_S_S1I2 (8) */
    out[15] = mu * P_I_S0I3 + R_S_to_I_given_S_ * P_S_S1I2 - (3.0 * mu + r_S_to_I_given_S0I3) * P_S_S0I3; /* P_S_S0I3 (8) */
    out[16] = mu * P_I_S2I1 - (3.0 * R_S_to_I_given_I_ + mu) * P_I_S3I0; /* P_I_S3I0 (8) */
    out[17] = r_S_to_I_given_S2I1 * P_S_S2I1 + 2.0 * mu * P_I_S1I2 + 3.0 * R_S_to_I_given_I_ * P_I_S3I0 - (2.0 * R_S_to_I_given_I_ + 2.0 * mu) * P_I_S2I1; /* P_I_S2I1 (8) */
    out[18] = r_S_to_I_given_S1I2 * P_S_S1I2 + 2.0 * R_S_to_I_given_I_ * P_I_S2I1 + 3.0 * mu * P_I_S0I3 - (R_S_to_I_given_I_ + 3.0 * mu) * P_I_S1I2; /* P_I_S1I2 (8) */
    out[19] = R_S_to_I_given_I_ * P_I_S1I2 + r_S_to_I_given_S0I3 * P_S_S0I3 - 4.0 * mu * P_I_S0I3; /* P_I_S0I3 (8) */
}

/* The Jacobian times the vector `along`. */
void tangent(double t, const double *y, const double *parameters, const double *along, double *out) {
    (void)t, (void)y, (void)parameters;
    const double beta = parameters[0];
    const double mu = parameters[1];
    const double weight = parameters[2];
    const double p_S_S2I0_given_S = y[0];
    const double p_S_S1I1_given_S = y[1];
    const double p_S_S0I2_given_S = y[2];
    const double p_I_S2I0_given_S = y[3];
    const double p_I_S1I1_given_S = y[4];
    const double p_I_S0I2_given_S = y[5];
    const double p_S_S2I0_given_I = y[6];
    const double p_S_S1I1_given_I = y[7];
    const double p_S_S0I2_given_I = y[8];
    const double p_I_S2I0_given_I = y[9];
    const double p_I_S1I1_given_I = y[10];
    const double p_I_S0I2_given_I = y[11];
    const double P_S_S3I0 = y[12];
    const double P_S_S2I1 = y[13];
    const double P_S_S1I2 = y[14];
    const double P_I_S3I0 = y[16];
    const double P_I_S2I1 = y[17];
    const double P_I_S1I2 = y[18];
    const double d_p_S_S2I0_given_S = along[0];
    const double d_p_S_S1I1_given_S = along[1];
    const double d_p_S_S0I2_given_S = along[2];
    const double d_p_I_S2I0_given_S = along[3];
    const double d_p_I_S1I1_given_S = along[4];
    const double d_p_I_S0I2_given_S = along[5];
    const double d_p_S_S2I0_given_I = along[6];
    const double d_p_S_S1I1_given_I = along[7];
    const double d_p_S_S0I2_given_I = along[8];
    const double d_p_I_S2I0_given_I = along[9];
    const double d_p_I_S1I1_given_I = along[10];
    const double d_p_I_S0I2_given_I = along[11];
    const double d_P_S_S3I0 = along[12];
    const double d_P_S_S2I1 = along[13];
    const double d_P_S_S1I2 = along[14];
    const double d_P_S_S0I3 = along[15];
    const double d_P_I_S3I0 = along[16];
    const double d_P_I_S2I1 = along[17];
    const double d_P_I_S1I2 = along[18];
    const double d_P_I_S0I3 = along[19];

    /* True rates, by the counts of the neighbours' states */
    const double r_S_to_I_given_S2I1 = beta * weight;
    const double r_S_to_I_given_S1I2 = 2.0 * beta * weight;
    const double r_S_to_I_given_S0I3 = 3.0 * beta * weight;

    /* Donors, clipped at zero (c_). Where one vanishes, its marginal takes over as the weight (w_) */
    const double c_p_S_S2I0_given_S = (1.0 * (p_S_S2I0_given_S >= 0.0)) * p_S_S2I0_given_S;
    const double c_p_I_S2I0_given_S = (1.0 * (p_I_S2I0_given_S >= 0.0)) * p_I_S2I0_given_S;
    const double marginal4 = c_p_I_S2I0_given_S + c_p_S_S2I0_given_S;
    const double w_p_S_S2I0_given_S = c_p_S_S2I0_given_S + 1e-12 * marginal4;
    const double c_p_S_S1I1_given_S = (1.0 * (p_S_S1I1_given_S >= 0.0)) * p_S_S1I1_given_S;
    const double c_p_I_S1I1_given_S = (1.0 * (p_I_S1I1_given_S >= 0.0)) * p_I_S1I1_given_S;
    const double marginal8 = c_p_I_S1I1_given_S + c_p_S_S1I1_given_S;
    const double w_p_S_S1I1_given_S = c_p_S_S1I1_given_S + 1e-12 * marginal8;
    const double c_p_S_S0I2_given_S = (1.0 * (p_S_S0I2_given_S >= 0.0)) * p_S_S0I2_given_S;
    const double c_p_I_S0I2_given_S = (1.0 * (p_I_S0I2_given_S >= 0.0)) * p_I_S0I2_given_S;
    const double marginal12 = c_p_I_S0I2_given_S + c_p_S_S0I2_given_S;
    const double w_p_S_S0I2_given_S = c_p_S_S0I2_given_S + 1e-12 * marginal12;
    const double c_p_S_S2I0_given_I = (1.0 * (p_S_S2I0_given_I >= 0.0)) * p_S_S2I0_given_I;
    const double c_p_I_S2I0_given_I = (1.0 * (p_I_S2I0_given_I >= 0.0)) * p_I_S2I0_given_I;
    const double marginal18 = c_p_I_S2I0_given_I + c_p_S_S2I0_given_I;
    const double w_p_S_S2I0_given_I = c_p_S_S2I0_given_I + 1e-12 * marginal18;
    const double c_p_S_S1I1_given_I = (1.0 * (p_S_S1I1_given_I >= 0.0)) * p_S_S1I1_given_I;
    const double c_p_I_S1I1_given_I = (1.0 * (p_I_S1I1_given_I >= 0.0)) * p_I_S1I1_given_I;
    const double marginal22 = c_p_I_S1I1_given_I + c_p_S_S1I1_given_I;
    const double w_p_S_S1I1_given_I = c_p_S_S1I1_given_I + 1e-12 * marginal22;
    const double c_p_S_S0I2_given_I = (1.0 * (p_S_S0I2_given_I >= 0.0)) * p_S_S0I2_given_I;
    const double c_p_I_S0I2_given_I = (1.0 * (p_I_S0I2_given_I >= 0.0)) * p_I_S0I2_given_I;
    const double marginal26 = c_p_I_S0I2_given_I + c_p_S_S0I2_given_I;
    const double w_p_S_S0I2_given_I = c_p_S_S0I2_given_I + 1e-12 * marginal26;

    /* Closed rates */
    const double R_S_to_I_given_S_ = (r_S_to_I_given_S1I2 * w_p_S_S0I2_given_S + r_S_to_I_given_S2I1 * w_p_S_S1I1_given_S) / (w_p_S_S0I2_given_S + w_p_S_S1I1_given_S + w_p_S_S2I0_given_S); /* (7) */
    const double R_S_to_I_given_I_ = (r_S_to_I_given_S0I3 * w_p_S_S0I2_given_I + r_S_to_I_given_S1I2 * w_p_S_S1I1_given_I + r_S_to_I_given_S2I1 * w_p_S_S2I0_given_I) / (w_p_S_S0I2_given_I + w_p_S_S1I1_given_I + w_p_S_S2I0_given_I); /* (7) */

    /* Their differentials, by the chain rule */
    const double d_c_p_S_S2I0_given_S = (1.0 * (p_S_S2I0_given_S >= 0.0)) * d_p_S_S2I0_given_S;
    const double d_c_p_I_S2I0_given_S = (1.0 * (p_I_S2I0_given_S >= 0.0)) * d_p_I_S2I0_given_S;
    const double d_marginal4 = d_c_p_I_S2I0_given_S + d_c_p_S_S2I0_given_S;
    const double d_w_p_S_S2I0_given_S = d_c_p_S_S2I0_given_S + 1e-12 * d_marginal4;
    const double d_c_p_S_S1I1_given_S = (1.0 * (p_S_S1I1_given_S >= 0.0)) * d_p_S_S1I1_given_S;
    const double d_c_p_I_S1I1_given_S = (1.0 * (p_I_S1I1_given_S >= 0.0)) * d_p_I_S1I1_given_S;
    const double d_marginal8 = d_c_p_I_S1I1_given_S + d_c_p_S_S1I1_given_S;
    const double d_w_p_S_S1I1_given_S = d_c_p_S_S1I1_given_S + 1e-12 * d_marginal8;
    const double d_c_p_S_S0I2_given_S = (1.0 * (p_S_S0I2_given_S >= 0.0)) * d_p_S_S0I2_given_S;
    const double d_c_p_I_S0I2_given_S = (1.0 * (p_I_S0I2_given_S >= 0.0)) * d_p_I_S0I2_given_S;
    const double d_marginal12 = d_c_p_I_S0I2_given_S + d_c_p_S_S0I2_given_S;
    const double d_w_p_S_S0I2_given_S = d_c_p_S_S0I2_given_S + 1e-12 * d_marginal12;
    const double d_c_p_S_S2I0_given_I = (1.0 * (p_S_S2I0_given_I >= 0.0)) * d_p_S_S2I0_given_I;
    const double d_c_p_I_S2I0_given_I = (1.0 * (p_I_S2I0_given_I >= 0.0)) * d_p_I_S2I0_given_I;
    const double d_marginal18 = d_c_p_I_S2I0_given_I + d_c_p_S_S2I0_given_I;
    const double d_w_p_S_S2I0_given_I = d_c_p_S_S2I0_given_I + 1e-12 * d_marginal18;
    const double d_c_p_S_S1I1_given_I = (1.0 * (p_S_S1I1_given_I >= 0.0)) * d_p_S_S1I1_given_I;
    const double d_c_p_I_S1I1_given_I = (1.0 * (p_I_S1I1_given_I >= 0.0)) * d_p_I_S1I1_given_I;
    const double d_marginal22 = d_c_p_I_S1I1_given_I + d_c_p_S_S1I1_given_I;
    const double d_w_p_S_S1I1_given_I = d_c_p_S_S1I1_given_I + 1e-12 * d_marginal22;
    const double d_c_p_S_S0I2_given_I = (1.0 * (p_S_S0I2_given_I >= 0.0)) * d_p_S_S0I2_given_I;
    const double d_c_p_I_S0I2_given_I = (1.0 * (p_I_S0I2_given_I >= 0.0)) * d_p_I_S0I2_given_I;
    const double d_marginal26 = d_c_p_I_S0I2_given_I + d_c_p_S_S0I2_given_I;
    const double d_w_p_S_S0I2_given_I = d_c_p_S_S0I2_given_I + 1e-12 * d_marginal26;
    const double d_R_S_to_I_given_S = (r_S_to_I_given_S1I2 * d_w_p_S_S0I2_given_S + r_S_to_I_given_S2I1 * d_w_p_S_S1I1_given_S) / (w_p_S_S0I2_given_S + w_p_S_S1I1_given_S + w_p_S_S2I0_given_S) - pow(w_p_S_S0I2_given_S + w_p_S_S1I1_given_S + w_p_S_S2I0_given_S, -2.0) * (r_S_to_I_given_S1I2 * w_p_S_S0I2_given_S + r_S_to_I_given_S2I1 * w_p_S_S1I1_given_S) * (d_w_p_S_S0I2_given_S + d_w_p_S_S1I1_given_S + d_w_p_S_S2I0_given_S);
    const double d_R_S_to_I_given_I = (r_S_to_I_given_S0I3 * d_w_p_S_S0I2_given_I + r_S_to_I_given_S1I2 * d_w_p_S_S1I1_given_I + r_S_to_I_given_S2I1 * d_w_p_S_S2I0_given_I) / (w_p_S_S0I2_given_I + w_p_S_S1I1_given_I + w_p_S_S2I0_given_I) - pow(w_p_S_S0I2_given_I + w_p_S_S1I1_given_I + w_p_S_S2I0_given_I, -2.0) * (d_w_p_S_S0I2_given_I + d_w_p_S_S1I1_given_I + d_w_p_S_S2I0_given_I) * (r_S_to_I_given_S0I3 * w_p_S_S0I2_given_I + r_S_to_I_given_S1I2 * w_p_S_S1I1_given_I + r_S_to_I_given_S2I1 * w_p_S_S2I0_given_I);

    out[0] = mu * d_p_I_S2I0_given_S + mu * d_p_S_S1I1_given_S - 2.0 * R_S_to_I_given_S_ * d_p_S_S2I0_given_S - 2.0 * d_R_S_to_I_given_S * p_S_S2I0_given_S; /* p_S_S2I0_given_S */
    out[1] = mu * d_p_I_S1I1_given_S + 2.0 * R_S_to_I_given_S_ * d_p_S_S2I0_given_S + 2.0 * d_R_S_to_I_given_S * p_S_S2I0_given_S + 2.0 * mu * d_p_S_S0I2_given_S - d_R_S_to_I_given_S * p_S_S1I1_given_S - (R_S_to_I_given_S_ + mu + r_S_to_I_given_S2I1) * d_p_S_S1I1_given_S; /* p_S_S1I1_given_S */
    out[2] = R_S_to_I_given_S_ * d_p_S_S1I1_given_S + d_R_S_to_I_given_S * p_S_S1I1_given_S + mu * d_p_I_S0I2_given_S - (2.0 * mu + r_S_to_I_given_S1I2) * d_p_S_S0I2_given_S; /* p_S_S0I2_given_S */
    out[3] = mu * d_p_I_S1I1_given_S - 2.0 * d_R_S_to_I_given_I * p_I_S2I0_given_S - (2.0 * R_S_to_I_given_I_ + mu) * d_p_I_S2I0_given_S; /* p_I_S2I0_given_S */
    out[4] = r_S_to_I_given_S2I1 * d_p_S_S1I1_given_S + 2.0 * R_S_to_I_given_I_ * d_p_I_S2I0_given_S + 2.0 * d_R_S_to_I_given_I * p_I_S2I0_given_S + 2.0 * mu * d_p_I_S0I2_given_S - d_R_S_to_I_given_I * p_I_S1I1_given_S - (R_S_to_I_given_I_ + 2.0 * mu) * d_p_I_S1I1_given_S; /* p_I_S1I1_given_S */
    out[5] = R_S_to_I_given_I_ * d_p_I_S1I1_given_S + d_R_S_to_I_given_I * p_I_S1I1_given_S + r_S_to_I_given_S1I2 * d_p_S_S0I2_given_S - 3.0 * mu * d_p_I_S0I2_given_S; /* p_I_S0I2_given_S */
    out[6] = mu * d_p_I_S2I0_given_I + mu * d_p_S_S1I1_given_I - (2.0 * R_S_to_I_given_S_ + r_S_to_I_given_S2I1) * d_p_S_S2I0_given_I - 2.0 * d_R_S_to_I_given_S * p_S_S2I0_given_I; /* p_S_S2I0_given_I */
    out[7] = mu * d_p_I_S1I1_given_I + 2.0 * R_S_to_I_given_S_ * d_p_S_S2I0_given_I + 2.0 * d_R_S_to_I_given_S * p_S_S2I0_given_I + 2.0 * mu * d_p_S_S0I2_given_I - d_R_S_to_I_given_S * p_S_S1I1_given_I - (R_S_to_I_given_S_ + mu + r_S_to_I_given_S1I2) * d_p_S_S1I1_given_I; /* p_S_S1I1_given_I */
    out[8] = R_S_to_I_given_S_ * d_p_S_S1I1_given_I + d_R_S_to_I_given_S * p_S_S1I1_given_I + mu * d_p_I_S0I2_given_I - (2.0 * mu + r_S_to_I_given_S0I3) * d_p_S_S0I2_given_I; /* p_S_S0I2_given_I */
    out[9] = mu * d_p_I_S1I1_given_I + r_S_to_I_given_S2I1 * d_p_S_S2I0_given_I - (2.0 * R_S_to_I_given_I_ + mu) * d_p_I_S2I0_given_I - 2.0 * d_R_S_to_I_given_I * p_I_S2I0_given_I; /* p_I_S2I0_given_I */
    out[10] = r_S_to_I_given_S1I2 * d_p_S_S1I1_given_I + 2.0 * R_S_to_I_given_I_ * d_p_I_S2I0_given_I + 2.0 * d_R_S_to_I_given_I * p_I_S2I0_given_I + 2.0 * mu * d_p_I_S0I2_given_I - d_R_S_to_I_given_I * p_I_S1I1_given_I - (R_S_to_I_given_I_ + 2.0 * mu) * d_p_I_S1I1_given_I; /* p_I_S1I1_given_I */
    out[11] = R_S_to_I_given_I_ * d_p_I_S1I1_given_I + d_R_S_to_I_given_I * p_I_S1I1_given_I + r_S_to_I_given_S0I3 * d_p_S_S0I2_given_I - 3.0 * mu * d_p_I_S0I2_given_I; /* p_I_S0I2_given_I */
    out[12] = mu * d_P_I_S3I0 + mu * d_P_S_S2I1 - 3.0 * P_S_S3I0 * d_R_S_to_I_given_S - 3.0 * R_S_to_I_given_S_ * d_P_S_S3I0; /* P_S_S3I0 */
    out[13] = mu * d_P_I_S2I1 + 2.0 * mu * d_P_S_S1I2 + 3.0 * P_S_S3I0 * d_R_S_to_I_given_S + 3.0 * R_S_to_I_given_S_ * d_P_S_S3I0 - (2.0 * R_S_to_I_given_S_ + mu + r_S_to_I_given_S2I1) * d_P_S_S2I1 - 2.0 * P_S_S2I1 * d_R_S_to_I_given_S; /* P_S_S2I1 */
    out[14] = mu * d_P_I_S1I2 + 2.0 * P_S_S2I1 * d_R_S_to_I_given_S + 2.0 * R_S_to_I_given_S_ * d_P_S_S2I1 + 3.0 * mu * d_P_S_S0I3 - P_S_S1I2 * d_R_S_to_I_given_S - (R_S_to_I_given_S_ + 2.0 * mu + r_S_to_I_given_S1I2) * d_P_S_S1I2; /* P_S_S1I2 */
    out[15] = P_S_S1I2 * d_R_S_to_I_given_S + R_S_to_I_given_S_ * d_P_S_S1I2 + mu * d_P_I_S0I3 - (3.0 * mu + r_S_to_I_given_S0I3) * d_P_S_S0I3; /* P_S_S0I3 */
    out[16] = mu * d_P_I_S2I1 - 3.0 * P_I_S3I0 * d_R_S_to_I_given_I - (3.0 * R_S_to_I_given_I_ + mu) * d_P_I_S3I0; /* P_I_S3I0 */
    out[17] = r_S_to_I_given_S2I1 * d_P_S_S2I1 + 2.0 * mu * d_P_I_S1I2 + 3.0 * P_I_S3I0 * d_R_S_to_I_given_I + 3.0 * R_S_to_I_given_I_ * d_P_I_S3I0 - (2.0 * R_S_to_I_given_I_ + 2.0 * mu) * d_P_I_S2I1 - 2.0 * P_I_S2I1 * d_R_S_to_I_given_I; /* P_I_S2I1 */
    out[18] = r_S_to_I_given_S1I2 * d_P_S_S1I2 + 2.0 * P_I_S2I1 * d_R_S_to_I_given_I + 2.0 * R_S_to_I_given_I_ * d_P_I_S2I1 + 3.0 * mu * d_P_I_S0I3 - P_I_S1I2 * d_R_S_to_I_given_I - (R_S_to_I_given_I_ + 3.0 * mu) * d_P_I_S1I2; /* P_I_S1I2 */
    out[19] = P_I_S1I2 * d_R_S_to_I_given_I + R_S_to_I_given_I_ * d_P_I_S1I2 + r_S_to_I_given_S0I3 * d_P_S_S0I3 - 4.0 * mu * d_P_I_S0I3; /* P_I_S0I3 */
}

/* out[row * VARIABLE_COUNT + column] is the derivative of rhs[row] by y[column]. */
void jacobian(double t, const double *y, const double *parameters, double *out) {
    double along[20] = {0}, dy[20];
    for (int column = 0; column < VARIABLE_COUNT; along[column++] = 0) {
        along[column] = 1;
        tangent(t, y, parameters, along, dy);
        for (int row = 0; row < VARIABLE_COUNT; row++) out[row * VARIABLE_COUNT + column] = dy[row];
    }
}

/* The probabilities of the states and the observables, in the order of OBSERVED. */
void observe(double t, const double *y, const double *parameters, double *out) {
    (void)t, (void)y, (void)parameters;
    const double P_S_S3I0 = y[12];
    const double P_S_S2I1 = y[13];
    const double P_S_S1I2 = y[14];
    const double P_S_S0I3 = y[15];
    const double P_I_S3I0 = y[16];
    const double P_I_S2I1 = y[17];
    const double P_I_S1I2 = y[18];
    const double P_I_S0I3 = y[19];

    out[0] = P_S_S0I3 + P_S_S1I2 + P_S_S2I1 + P_S_S3I0; /* S */
    out[1] = P_I_S0I3 + P_I_S1I2 + P_I_S2I1 + P_I_S3I0; /* I */
    out[2] = P_I_S2I1 + P_S_S1I2 + 0.5 * P_I_S1I2 + 0.5 * P_S_S2I1 + 1.5 * P_I_S3I0 + 1.5 * P_S_S0I3; /* discordant */
}

#ifdef __cplusplus
}
#endif
