function ode = sis_cme2_regular3_bare()
% The ODEs of the hierarchical cavity master equations, by hcme 0.1.0.
%
% Model:   sis
% Method:  cavity closure, level 2, average over random regular graphs of degree 3
% Command: hcme generate sis --level 2 --ensemble regular:3 --bare -o sis_cme2_regular3_bare.m
%
%     format = 1
%     name = "sis"
%     description = "Epidemic without immunity"
%     states = { S = 0, I = 1 }
%
%     [parameters]
%     beta = 0.4
%     mu = 0.4
%
%     [edge]
%     weight = 1
%
%     [rates]
%     "S -> I" = "beta * sum(weight * (nb == I))"
%     "I -> S" = "mu"
%
%     [observables]
%     discordant = { edge = "s != nb" }
%
%     [symbols]
%     weight = "w"
%
% P_ begins a local density and p_ a cavity density, whose frozen origin follows "given". A node's state is followed by
% the counts of its outer neighbours' states, and k is its degree. Numbers in brackets are those of the equations in the
% document that hcme derive writes for this model and method.
%
%     ode = sis_cme2_regular3_bare();
%     [t, y] = ode45(@(t, y) ode.rhs(t, y, ode.parameters), [0 20], ode.initial([0 1]));
%     ode.observe(t(end), y(end, :), ode.parameters)
    ode.states = { 'S', 'I' };
    ode.variables = {
        'p_S_S2I0_given_S'
        'p_S_S1I1_given_S'
        'p_S_S0I2_given_S'
        'p_I_S2I0_given_S'
        'p_I_S1I1_given_S'
        'p_I_S0I2_given_S'
        'p_S_S2I0_given_I'
        'p_S_S1I1_given_I'
        'p_S_S0I2_given_I'
        'p_I_S2I0_given_I'
        'p_I_S1I1_given_I'
        'p_I_S0I2_given_I'
        'P_S_S3I0'
        'P_S_S2I1'
        'P_S_S1I2'
        'P_S_S0I3'
        'P_I_S3I0'
        'P_I_S2I1'
        'P_I_S1I2'
        'P_I_S0I3'
    };
    ode.parameters = defaults();
    ode.initial = @initial;
    ode.rhs = @rhs;
    ode.jacobian = @jacobian;
    ode.observe = @observe;
end

function parameters = defaults()
    parameters = struct();
    parameters.beta = 0.4;
    parameters.mu = 0.4;
    parameters.weight = 1.0;
end

function y = initial(chances)
% The variables for independent nodes, from the probabilities of the states: a vector, or a struct by their names.
    if isstruct(chances)
        given = chances;
        chances = zeros(1, 2);
        if isfield(given, 'S'), chances(1) = given.S; end
        if isfield(given, 'I'), chances(2) = given.I; end
    end
    if numel(chances) ~= 2 || abs(sum(chances) - 1) > 1e-6, error('give 2 probabilities that sum to 1'); end
    share_of_S = chances(1);
    share_of_I = chances(2);
    y = zeros(20, 1);
    y(1) = power(share_of_S, 3.0); % p_S_S2I0_given_S
    y(2) = 2.0 * share_of_I * power(share_of_S, 2.0); % p_S_S1I1_given_S
    y(3) = share_of_S * power(share_of_I, 2.0); % p_S_S0I2_given_S
    y(4) = share_of_I * power(share_of_S, 2.0); % p_I_S2I0_given_S
    y(5) = 2.0 * share_of_S * power(share_of_I, 2.0); % p_I_S1I1_given_S
    y(6) = power(share_of_I, 3.0); % p_I_S0I2_given_S
    y(7) = power(share_of_S, 3.0); % p_S_S2I0_given_I
    y(8) = 2.0 * share_of_I * power(share_of_S, 2.0); % p_S_S1I1_given_I
    y(9) = share_of_S * power(share_of_I, 2.0); % p_S_S0I2_given_I
    y(10) = share_of_I * power(share_of_S, 2.0); % p_I_S2I0_given_I
    y(11) = 2.0 * share_of_S * power(share_of_I, 2.0); % p_I_S1I1_given_I
    y(12) = power(share_of_I, 3.0); % p_I_S0I2_given_I
    y(13) = power(share_of_S, 4.0); % P_S_S3I0
    y(14) = 3.0 * share_of_I * power(share_of_S, 3.0); % P_S_S2I1
    y(15) = 3.0 * power(share_of_I, 2.0) * power(share_of_S, 2.0); % P_S_S1I2
    y(16) = share_of_S * power(share_of_I, 3.0); % P_S_S0I3
    y(17) = share_of_I * power(share_of_S, 3.0); % P_I_S3I0
    y(18) = 3.0 * power(share_of_I, 2.0) * power(share_of_S, 2.0); % P_I_S2I1
    y(19) = 3.0 * share_of_S * power(share_of_I, 3.0); % P_I_S1I2
    y(20) = power(share_of_I, 4.0); % P_I_S0I3
end

function out = rhs(t, y, parameters)
% dy/dt
    if nargin < 3, parameters = defaults(); end
    beta = parameters.beta;
    mu = parameters.mu;
    weight = parameters.weight;
    p_S_S2I0_given_S = y(1);
    p_S_S1I1_given_S = y(2);
    p_S_S0I2_given_S = y(3);
    p_I_S2I0_given_S = y(4);
    p_I_S1I1_given_S = y(5);
    p_I_S0I2_given_S = y(6);
    p_S_S2I0_given_I = y(7);
    p_S_S1I1_given_I = y(8);
    p_S_S0I2_given_I = y(9);
    p_I_S2I0_given_I = y(10);
    p_I_S1I1_given_I = y(11);
    p_I_S0I2_given_I = y(12);
    P_S_S3I0 = y(13);
    P_S_S2I1 = y(14);
    P_S_S1I2 = y(15);
    P_S_S0I3 = y(16);
    P_I_S3I0 = y(17);
    P_I_S2I1 = y(18);
    P_I_S1I2 = y(19);
    P_I_S0I3 = y(20);

    % True rates, by the counts of the neighbours' states
    r_S_to_I_given_S2I1 = beta * weight;
    r_S_to_I_given_S1I2 = 2.0 * beta * weight;
    r_S_to_I_given_S0I3 = 3.0 * beta * weight;

    % Donors, clipped at zero (c_). Where one vanishes, its marginal takes over as the weight (w_)
    c_p_S_S2I0_given_S = (1.0 * (p_S_S2I0_given_S >= 0.0)) * p_S_S2I0_given_S;
    c_p_I_S2I0_given_S = (1.0 * (p_I_S2I0_given_S >= 0.0)) * p_I_S2I0_given_S;
    marginal4 = c_p_I_S2I0_given_S + c_p_S_S2I0_given_S;
    w_p_S_S2I0_given_S = c_p_S_S2I0_given_S + 1e-12 * marginal4;
    c_p_S_S1I1_given_S = (1.0 * (p_S_S1I1_given_S >= 0.0)) * p_S_S1I1_given_S;
    c_p_I_S1I1_given_S = (1.0 * (p_I_S1I1_given_S >= 0.0)) * p_I_S1I1_given_S;
    marginal8 = c_p_I_S1I1_given_S + c_p_S_S1I1_given_S;
    w_p_S_S1I1_given_S = c_p_S_S1I1_given_S + 1e-12 * marginal8;
    c_p_S_S0I2_given_S = (1.0 * (p_S_S0I2_given_S >= 0.0)) * p_S_S0I2_given_S;
    c_p_I_S0I2_given_S = (1.0 * (p_I_S0I2_given_S >= 0.0)) * p_I_S0I2_given_S;
    marginal12 = c_p_I_S0I2_given_S + c_p_S_S0I2_given_S;
    w_p_S_S0I2_given_S = c_p_S_S0I2_given_S + 1e-12 * marginal12;
    c_p_S_S2I0_given_I = (1.0 * (p_S_S2I0_given_I >= 0.0)) * p_S_S2I0_given_I;
    c_p_I_S2I0_given_I = (1.0 * (p_I_S2I0_given_I >= 0.0)) * p_I_S2I0_given_I;
    marginal18 = c_p_I_S2I0_given_I + c_p_S_S2I0_given_I;
    w_p_S_S2I0_given_I = c_p_S_S2I0_given_I + 1e-12 * marginal18;
    c_p_S_S1I1_given_I = (1.0 * (p_S_S1I1_given_I >= 0.0)) * p_S_S1I1_given_I;
    c_p_I_S1I1_given_I = (1.0 * (p_I_S1I1_given_I >= 0.0)) * p_I_S1I1_given_I;
    marginal22 = c_p_I_S1I1_given_I + c_p_S_S1I1_given_I;
    w_p_S_S1I1_given_I = c_p_S_S1I1_given_I + 1e-12 * marginal22;
    c_p_S_S0I2_given_I = (1.0 * (p_S_S0I2_given_I >= 0.0)) * p_S_S0I2_given_I;
    c_p_I_S0I2_given_I = (1.0 * (p_I_S0I2_given_I >= 0.0)) * p_I_S0I2_given_I;
    marginal26 = c_p_I_S0I2_given_I + c_p_S_S0I2_given_I;
    w_p_S_S0I2_given_I = c_p_S_S0I2_given_I + 1e-12 * marginal26;

    % Closed rates
    R_S_to_I_given_S_ = (r_S_to_I_given_S1I2 * w_p_S_S0I2_given_S + r_S_to_I_given_S2I1 * w_p_S_S1I1_given_S) / (w_p_S_S0I2_given_S + w_p_S_S1I1_given_S + w_p_S_S2I0_given_S); % (7)
    R_S_to_I_given_I_ = (r_S_to_I_given_S0I3 * w_p_S_S0I2_given_I + r_S_to_I_given_S1I2 * w_p_S_S1I1_given_I + r_S_to_I_given_S2I1 * w_p_S_S2I0_given_I) / (w_p_S_S0I2_given_I + w_p_S_S1I1_given_I + w_p_S_S2I0_given_I); % (7)

    out = zeros(20, 1);
    out(1, :) = mu * p_I_S2I0_given_S + mu * p_S_S1I1_given_S - 2.0 * R_S_to_I_given_S_ * p_S_S2I0_given_S; % p_S_S2I0_given_S (6)
    out(2, :) = mu * p_I_S1I1_given_S + 2.0 * R_S_to_I_given_S_ * p_S_S2I0_given_S + 2.0 * mu * p_S_S0I2_given_S - (R_S_to_I_given_S_ + mu + r_S_to_I_given_S2I1) * p_S_S1I1_given_S; % p_S_S1I1_given_S (6)
    out(3, :) = R_S_to_I_given_S_ * p_S_S1I1_given_S + mu * p_I_S0I2_given_S - (2.0 * mu + r_S_to_I_given_S1I2) * p_S_S0I2_given_S; % p_S_S0I2_given_S (6)
    out(4, :) = mu * p_I_S1I1_given_S - (2.0 * R_S_to_I_given_I_ + mu) * p_I_S2I0_given_S; % p_I_S2I0_given_S (6)
    out(5, :) = r_S_to_I_given_S2I1 * p_S_S1I1_given_S + 2.0 * R_S_to_I_given_I_ * p_I_S2I0_given_S + 2.0 * mu * p_I_S0I2_given_S - (R_S_to_I_given_I_ + 2.0 * mu) * p_I_S1I1_given_S; % p_I_S1I1_given_S (6)
    out(6, :) = R_S_to_I_given_I_ * p_I_S1I1_given_S + r_S_to_I_given_S1I2 * p_S_S0I2_given_S - 3.0 * mu * p_I_S0I2_given_S; % p_I_S0I2_given_S (6)
    out(7, :) = mu * p_I_S2I0_given_I + mu * p_S_S1I1_given_I - (2.0 * R_S_to_I_given_S_ + r_S_to_I_given_S2I1) * p_S_S2I0_given_I; % p_S_S2I0_given_I (6)
    out(8, :) = mu * p_I_S1I1_given_I + 2.0 * R_S_to_I_given_S_ * p_S_S2I0_given_I + 2.0 * mu * p_S_S0I2_given_I - (R_S_to_I_given_S_ + mu + r_S_to_I_given_S1I2) * p_S_S1I1_given_I; % p_S_S1I1_given_I (6)
    out(9, :) = R_S_to_I_given_S_ * p_S_S1I1_given_I + mu * p_I_S0I2_given_I - (2.0 * mu + r_S_to_I_given_S0I3) * p_S_S0I2_given_I; % p_S_S0I2_given_I (6)
    out(10, :) = mu * p_I_S1I1_given_I + r_S_to_I_given_S2I1 * p_S_S2I0_given_I - (2.0 * R_S_to_I_given_I_ + mu) * p_I_S2I0_given_I; % p_I_S2I0_given_I (6)
    out(11, :) = r_S_to_I_given_S1I2 * p_S_S1I1_given_I + 2.0 * R_S_to_I_given_I_ * p_I_S2I0_given_I + 2.0 * mu * p_I_S0I2_given_I - (R_S_to_I_given_I_ + 2.0 * mu) * p_I_S1I1_given_I; % p_I_S1I1_given_I (6)
    out(12, :) = R_S_to_I_given_I_ * p_I_S1I1_given_I + r_S_to_I_given_S0I3 * p_S_S0I2_given_I - 3.0 * mu * p_I_S0I2_given_I; % p_I_S0I2_given_I (6)
    out(13, :) = mu * P_I_S3I0 + mu * P_S_S2I1 - 3.0 * R_S_to_I_given_S_ * P_S_S3I0; % P_S_S3I0 (8)
    out(14, :) = mu * P_I_S2I1 + 2.0 * mu * P_S_S1I2 + 3.0 * R_S_to_I_given_S_ * P_S_S3I0 - (2.0 * R_S_to_I_given_S_ + mu + r_S_to_I_given_S2I1) * P_S_S2I1; % P_S_S2I1 (8)
    out(15, :) = mu * P_I_S1I2 + 2.0 * R_S_to_I_given_S_ * P_S_S2I1 + 3.0 * mu * P_S_S0I3 - (R_S_to_I_given_S_ + 2.0 * mu + r_S_to_I_given_S1I2) * P_S_S1I2; % P_S_S1I2 (8)
    out(16, :) = mu * P_I_S0I3 + R_S_to_I_given_S_ * P_S_S1I2 - (3.0 * mu + r_S_to_I_given_S0I3) * P_S_S0I3; % P_S_S0I3 (8)
    out(17, :) = mu * P_I_S2I1 - (3.0 * R_S_to_I_given_I_ + mu) * P_I_S3I0; % P_I_S3I0 (8)
    out(18, :) = r_S_to_I_given_S2I1 * P_S_S2I1 + 2.0 * mu * P_I_S1I2 + 3.0 * R_S_to_I_given_I_ * P_I_S3I0 - (2.0 * R_S_to_I_given_I_ + 2.0 * mu) * P_I_S2I1; % P_I_S2I1 (8)
    out(19, :) = r_S_to_I_given_S1I2 * P_S_S1I2 + 2.0 * R_S_to_I_given_I_ * P_I_S2I1 + 3.0 * mu * P_I_S0I3 - (R_S_to_I_given_I_ + 3.0 * mu) * P_I_S1I2; % P_I_S1I2 (8)
    out(20, :) = R_S_to_I_given_I_ * P_I_S1I2 + r_S_to_I_given_S0I3 * P_S_S0I3 - 4.0 * mu * P_I_S0I3; % P_I_S0I3 (8)
end

function out = jacobian(t, y, parameters)
% The derivative of rhs(row) by y(column).
    if nargin < 3, parameters = defaults(); end
    beta = parameters.beta;
    mu = parameters.mu;
    weight = parameters.weight;
    p_S_S2I0_given_S = y(1);
    p_S_S1I1_given_S = y(2);
    p_S_S0I2_given_S = y(3);
    p_I_S2I0_given_S = y(4);
    p_I_S1I1_given_S = y(5);
    p_I_S0I2_given_S = y(6);
    p_S_S2I0_given_I = y(7);
    p_S_S1I1_given_I = y(8);
    p_S_S0I2_given_I = y(9);
    p_I_S2I0_given_I = y(10);
    p_I_S1I1_given_I = y(11);
    p_I_S0I2_given_I = y(12);
    P_S_S3I0 = y(13);
    P_S_S2I1 = y(14);
    P_S_S1I2 = y(15);
    P_I_S3I0 = y(17);
    P_I_S2I1 = y(18);
    P_I_S1I2 = y(19);

    % The differential of a quantity is the row of its derivatives by y
    along = eye(20);
    d_p_S_S2I0_given_S = along(1, :);
    d_p_S_S1I1_given_S = along(2, :);
    d_p_S_S0I2_given_S = along(3, :);
    d_p_I_S2I0_given_S = along(4, :);
    d_p_I_S1I1_given_S = along(5, :);
    d_p_I_S0I2_given_S = along(6, :);
    d_p_S_S2I0_given_I = along(7, :);
    d_p_S_S1I1_given_I = along(8, :);
    d_p_S_S0I2_given_I = along(9, :);
    d_p_I_S2I0_given_I = along(10, :);
    d_p_I_S1I1_given_I = along(11, :);
    d_p_I_S0I2_given_I = along(12, :);
    d_P_S_S3I0 = along(13, :);
    d_P_S_S2I1 = along(14, :);
    d_P_S_S1I2 = along(15, :);
    d_P_S_S0I3 = along(16, :);
    d_P_I_S3I0 = along(17, :);
    d_P_I_S2I1 = along(18, :);
    d_P_I_S1I2 = along(19, :);
    d_P_I_S0I3 = along(20, :);

    % True rates, by the counts of the neighbours' states
    r_S_to_I_given_S2I1 = beta * weight;
    r_S_to_I_given_S1I2 = 2.0 * beta * weight;
    r_S_to_I_given_S0I3 = 3.0 * beta * weight;

    % Donors, clipped at zero (c_). Where one vanishes, its marginal takes over as the weight (w_)
    c_p_S_S2I0_given_S = (1.0 * (p_S_S2I0_given_S >= 0.0)) * p_S_S2I0_given_S;
    c_p_I_S2I0_given_S = (1.0 * (p_I_S2I0_given_S >= 0.0)) * p_I_S2I0_given_S;
    marginal4 = c_p_I_S2I0_given_S + c_p_S_S2I0_given_S;
    w_p_S_S2I0_given_S = c_p_S_S2I0_given_S + 1e-12 * marginal4;
    c_p_S_S1I1_given_S = (1.0 * (p_S_S1I1_given_S >= 0.0)) * p_S_S1I1_given_S;
    c_p_I_S1I1_given_S = (1.0 * (p_I_S1I1_given_S >= 0.0)) * p_I_S1I1_given_S;
    marginal8 = c_p_I_S1I1_given_S + c_p_S_S1I1_given_S;
    w_p_S_S1I1_given_S = c_p_S_S1I1_given_S + 1e-12 * marginal8;
    c_p_S_S0I2_given_S = (1.0 * (p_S_S0I2_given_S >= 0.0)) * p_S_S0I2_given_S;
    c_p_I_S0I2_given_S = (1.0 * (p_I_S0I2_given_S >= 0.0)) * p_I_S0I2_given_S;
    marginal12 = c_p_I_S0I2_given_S + c_p_S_S0I2_given_S;
    w_p_S_S0I2_given_S = c_p_S_S0I2_given_S + 1e-12 * marginal12;
    c_p_S_S2I0_given_I = (1.0 * (p_S_S2I0_given_I >= 0.0)) * p_S_S2I0_given_I;
    c_p_I_S2I0_given_I = (1.0 * (p_I_S2I0_given_I >= 0.0)) * p_I_S2I0_given_I;
    marginal18 = c_p_I_S2I0_given_I + c_p_S_S2I0_given_I;
    w_p_S_S2I0_given_I = c_p_S_S2I0_given_I + 1e-12 * marginal18;
    c_p_S_S1I1_given_I = (1.0 * (p_S_S1I1_given_I >= 0.0)) * p_S_S1I1_given_I;
    c_p_I_S1I1_given_I = (1.0 * (p_I_S1I1_given_I >= 0.0)) * p_I_S1I1_given_I;
    marginal22 = c_p_I_S1I1_given_I + c_p_S_S1I1_given_I;
    w_p_S_S1I1_given_I = c_p_S_S1I1_given_I + 1e-12 * marginal22;
    c_p_S_S0I2_given_I = (1.0 * (p_S_S0I2_given_I >= 0.0)) * p_S_S0I2_given_I;
    c_p_I_S0I2_given_I = (1.0 * (p_I_S0I2_given_I >= 0.0)) * p_I_S0I2_given_I;
    marginal26 = c_p_I_S0I2_given_I + c_p_S_S0I2_given_I;
    w_p_S_S0I2_given_I = c_p_S_S0I2_given_I + 1e-12 * marginal26;

    % Closed rates
    R_S_to_I_given_S_ = (r_S_to_I_given_S1I2 * w_p_S_S0I2_given_S + r_S_to_I_given_S2I1 * w_p_S_S1I1_given_S) / (w_p_S_S0I2_given_S + w_p_S_S1I1_given_S + w_p_S_S2I0_given_S); % (7)
    R_S_to_I_given_I_ = (r_S_to_I_given_S0I3 * w_p_S_S0I2_given_I + r_S_to_I_given_S1I2 * w_p_S_S1I1_given_I + r_S_to_I_given_S2I1 * w_p_S_S2I0_given_I) / (w_p_S_S0I2_given_I + w_p_S_S1I1_given_I + w_p_S_S2I0_given_I); % (7)

    % Their differentials, by the chain rule
    d_c_p_S_S2I0_given_S = (1.0 * (p_S_S2I0_given_S >= 0.0)) * d_p_S_S2I0_given_S;
    d_c_p_I_S2I0_given_S = (1.0 * (p_I_S2I0_given_S >= 0.0)) * d_p_I_S2I0_given_S;
    d_marginal4 = d_c_p_I_S2I0_given_S + d_c_p_S_S2I0_given_S;
    d_w_p_S_S2I0_given_S = d_c_p_S_S2I0_given_S + 1e-12 * d_marginal4;
    d_c_p_S_S1I1_given_S = (1.0 * (p_S_S1I1_given_S >= 0.0)) * d_p_S_S1I1_given_S;
    d_c_p_I_S1I1_given_S = (1.0 * (p_I_S1I1_given_S >= 0.0)) * d_p_I_S1I1_given_S;
    d_marginal8 = d_c_p_I_S1I1_given_S + d_c_p_S_S1I1_given_S;
    d_w_p_S_S1I1_given_S = d_c_p_S_S1I1_given_S + 1e-12 * d_marginal8;
    d_c_p_S_S0I2_given_S = (1.0 * (p_S_S0I2_given_S >= 0.0)) * d_p_S_S0I2_given_S;
    d_c_p_I_S0I2_given_S = (1.0 * (p_I_S0I2_given_S >= 0.0)) * d_p_I_S0I2_given_S;
    d_marginal12 = d_c_p_I_S0I2_given_S + d_c_p_S_S0I2_given_S;
    d_w_p_S_S0I2_given_S = d_c_p_S_S0I2_given_S + 1e-12 * d_marginal12;
    d_c_p_S_S2I0_given_I = (1.0 * (p_S_S2I0_given_I >= 0.0)) * d_p_S_S2I0_given_I;
    d_c_p_I_S2I0_given_I = (1.0 * (p_I_S2I0_given_I >= 0.0)) * d_p_I_S2I0_given_I;
    d_marginal18 = d_c_p_I_S2I0_given_I + d_c_p_S_S2I0_given_I;
    d_w_p_S_S2I0_given_I = d_c_p_S_S2I0_given_I + 1e-12 * d_marginal18;
    d_c_p_S_S1I1_given_I = (1.0 * (p_S_S1I1_given_I >= 0.0)) * d_p_S_S1I1_given_I;
    d_c_p_I_S1I1_given_I = (1.0 * (p_I_S1I1_given_I >= 0.0)) * d_p_I_S1I1_given_I;
    d_marginal22 = d_c_p_I_S1I1_given_I + d_c_p_S_S1I1_given_I;
    d_w_p_S_S1I1_given_I = d_c_p_S_S1I1_given_I + 1e-12 * d_marginal22;
    d_c_p_S_S0I2_given_I = (1.0 * (p_S_S0I2_given_I >= 0.0)) * d_p_S_S0I2_given_I;
    d_c_p_I_S0I2_given_I = (1.0 * (p_I_S0I2_given_I >= 0.0)) * d_p_I_S0I2_given_I;
    d_marginal26 = d_c_p_I_S0I2_given_I + d_c_p_S_S0I2_given_I;
    d_w_p_S_S0I2_given_I = d_c_p_S_S0I2_given_I + 1e-12 * d_marginal26;
    d_R_S_to_I_given_S = (r_S_to_I_given_S1I2 * d_w_p_S_S0I2_given_S + r_S_to_I_given_S2I1 * d_w_p_S_S1I1_given_S) / (w_p_S_S0I2_given_S + w_p_S_S1I1_given_S + w_p_S_S2I0_given_S) - power(w_p_S_S0I2_given_S + w_p_S_S1I1_given_S + w_p_S_S2I0_given_S, -2.0) * (r_S_to_I_given_S1I2 * w_p_S_S0I2_given_S + r_S_to_I_given_S2I1 * w_p_S_S1I1_given_S) * (d_w_p_S_S0I2_given_S + d_w_p_S_S1I1_given_S + d_w_p_S_S2I0_given_S);
    d_R_S_to_I_given_I = (r_S_to_I_given_S0I3 * d_w_p_S_S0I2_given_I + r_S_to_I_given_S1I2 * d_w_p_S_S1I1_given_I + r_S_to_I_given_S2I1 * d_w_p_S_S2I0_given_I) / (w_p_S_S0I2_given_I + w_p_S_S1I1_given_I + w_p_S_S2I0_given_I) - power(w_p_S_S0I2_given_I + w_p_S_S1I1_given_I + w_p_S_S2I0_given_I, -2.0) * (d_w_p_S_S0I2_given_I + d_w_p_S_S1I1_given_I + d_w_p_S_S2I0_given_I) * (r_S_to_I_given_S0I3 * w_p_S_S0I2_given_I + r_S_to_I_given_S1I2 * w_p_S_S1I1_given_I + r_S_to_I_given_S2I1 * w_p_S_S2I0_given_I);

    out = zeros(20, 20);
    out(1, :) = mu * d_p_I_S2I0_given_S + mu * d_p_S_S1I1_given_S - 2.0 * R_S_to_I_given_S_ * d_p_S_S2I0_given_S - 2.0 * d_R_S_to_I_given_S * p_S_S2I0_given_S; % p_S_S2I0_given_S
    out(2, :) = mu * d_p_I_S1I1_given_S + 2.0 * R_S_to_I_given_S_ * d_p_S_S2I0_given_S + 2.0 * d_R_S_to_I_given_S * p_S_S2I0_given_S + 2.0 * mu * d_p_S_S0I2_given_S - d_R_S_to_I_given_S * p_S_S1I1_given_S - (R_S_to_I_given_S_ + mu + r_S_to_I_given_S2I1) * d_p_S_S1I1_given_S; % p_S_S1I1_given_S
    out(3, :) = R_S_to_I_given_S_ * d_p_S_S1I1_given_S + d_R_S_to_I_given_S * p_S_S1I1_given_S + mu * d_p_I_S0I2_given_S - (2.0 * mu + r_S_to_I_given_S1I2) * d_p_S_S0I2_given_S; % p_S_S0I2_given_S
    out(4, :) = mu * d_p_I_S1I1_given_S - 2.0 * d_R_S_to_I_given_I * p_I_S2I0_given_S - (2.0 * R_S_to_I_given_I_ + mu) * d_p_I_S2I0_given_S; % p_I_S2I0_given_S
    out(5, :) = r_S_to_I_given_S2I1 * d_p_S_S1I1_given_S + 2.0 * R_S_to_I_given_I_ * d_p_I_S2I0_given_S + 2.0 * d_R_S_to_I_given_I * p_I_S2I0_given_S + 2.0 * mu * d_p_I_S0I2_given_S - d_R_S_to_I_given_I * p_I_S1I1_given_S - (R_S_to_I_given_I_ + 2.0 * mu) * d_p_I_S1I1_given_S; % p_I_S1I1_given_S
    out(6, :) = R_S_to_I_given_I_ * d_p_I_S1I1_given_S + d_R_S_to_I_given_I * p_I_S1I1_given_S + r_S_to_I_given_S1I2 * d_p_S_S0I2_given_S - 3.0 * mu * d_p_I_S0I2_given_S; % p_I_S0I2_given_S
    out(7, :) = mu * d_p_I_S2I0_given_I + mu * d_p_S_S1I1_given_I - (2.0 * R_S_to_I_given_S_ + r_S_to_I_given_S2I1) * d_p_S_S2I0_given_I - 2.0 * d_R_S_to_I_given_S * p_S_S2I0_given_I; % p_S_S2I0_given_I
    out(8, :) = mu * d_p_I_S1I1_given_I + 2.0 * R_S_to_I_given_S_ * d_p_S_S2I0_given_I + 2.0 * d_R_S_to_I_given_S * p_S_S2I0_given_I + 2.0 * mu * d_p_S_S0I2_given_I - d_R_S_to_I_given_S * p_S_S1I1_given_I - (R_S_to_I_given_S_ + mu + r_S_to_I_given_S1I2) * d_p_S_S1I1_given_I; % p_S_S1I1_given_I
    out(9, :) = R_S_to_I_given_S_ * d_p_S_S1I1_given_I + d_R_S_to_I_given_S * p_S_S1I1_given_I + mu * d_p_I_S0I2_given_I - (2.0 * mu + r_S_to_I_given_S0I3) * d_p_S_S0I2_given_I; % p_S_S0I2_given_I
    out(10, :) = mu * d_p_I_S1I1_given_I + r_S_to_I_given_S2I1 * d_p_S_S2I0_given_I - (2.0 * R_S_to_I_given_I_ + mu) * d_p_I_S2I0_given_I - 2.0 * d_R_S_to_I_given_I * p_I_S2I0_given_I; % p_I_S2I0_given_I
    out(11, :) = r_S_to_I_given_S1I2 * d_p_S_S1I1_given_I + 2.0 * R_S_to_I_given_I_ * d_p_I_S2I0_given_I + 2.0 * d_R_S_to_I_given_I * p_I_S2I0_given_I + 2.0 * mu * d_p_I_S0I2_given_I - d_R_S_to_I_given_I * p_I_S1I1_given_I - (R_S_to_I_given_I_ + 2.0 * mu) * d_p_I_S1I1_given_I; % p_I_S1I1_given_I
    out(12, :) = R_S_to_I_given_I_ * d_p_I_S1I1_given_I + d_R_S_to_I_given_I * p_I_S1I1_given_I + r_S_to_I_given_S0I3 * d_p_S_S0I2_given_I - 3.0 * mu * d_p_I_S0I2_given_I; % p_I_S0I2_given_I
    out(13, :) = mu * d_P_I_S3I0 + mu * d_P_S_S2I1 - 3.0 * P_S_S3I0 * d_R_S_to_I_given_S - 3.0 * R_S_to_I_given_S_ * d_P_S_S3I0; % P_S_S3I0
    out(14, :) = mu * d_P_I_S2I1 + 2.0 * mu * d_P_S_S1I2 + 3.0 * P_S_S3I0 * d_R_S_to_I_given_S + 3.0 * R_S_to_I_given_S_ * d_P_S_S3I0 - (2.0 * R_S_to_I_given_S_ + mu + r_S_to_I_given_S2I1) * d_P_S_S2I1 - 2.0 * P_S_S2I1 * d_R_S_to_I_given_S; % P_S_S2I1
    out(15, :) = mu * d_P_I_S1I2 + 2.0 * P_S_S2I1 * d_R_S_to_I_given_S + 2.0 * R_S_to_I_given_S_ * d_P_S_S2I1 + 3.0 * mu * d_P_S_S0I3 - P_S_S1I2 * d_R_S_to_I_given_S - (R_S_to_I_given_S_ + 2.0 * mu + r_S_to_I_given_S1I2) * d_P_S_S1I2; % P_S_S1I2
    out(16, :) = P_S_S1I2 * d_R_S_to_I_given_S + R_S_to_I_given_S_ * d_P_S_S1I2 + mu * d_P_I_S0I3 - (3.0 * mu + r_S_to_I_given_S0I3) * d_P_S_S0I3; % P_S_S0I3
    out(17, :) = mu * d_P_I_S2I1 - 3.0 * P_I_S3I0 * d_R_S_to_I_given_I - (3.0 * R_S_to_I_given_I_ + mu) * d_P_I_S3I0; % P_I_S3I0
    out(18, :) = r_S_to_I_given_S2I1 * d_P_S_S2I1 + 2.0 * mu * d_P_I_S1I2 + 3.0 * P_I_S3I0 * d_R_S_to_I_given_I + 3.0 * R_S_to_I_given_I_ * d_P_I_S3I0 - (2.0 * R_S_to_I_given_I_ + 2.0 * mu) * d_P_I_S2I1 - 2.0 * P_I_S2I1 * d_R_S_to_I_given_I; % P_I_S2I1
    out(19, :) = r_S_to_I_given_S1I2 * d_P_S_S1I2 + 2.0 * P_I_S2I1 * d_R_S_to_I_given_I + 2.0 * R_S_to_I_given_I_ * d_P_I_S2I1 + 3.0 * mu * d_P_I_S0I3 - P_I_S1I2 * d_R_S_to_I_given_I - (R_S_to_I_given_I_ + 3.0 * mu) * d_P_I_S1I2; % P_I_S1I2
    out(20, :) = P_I_S1I2 * d_R_S_to_I_given_I + R_S_to_I_given_I_ * d_P_I_S1I2 + r_S_to_I_given_S0I3 * d_P_S_S0I3 - 4.0 * mu * d_P_I_S0I3; % P_I_S0I3
end

function out = observe(t, y, parameters)
% The probabilities of the states, and the observables.
    if nargin < 3, parameters = defaults(); end
    P_S_S3I0 = y(13);
    P_S_S2I1 = y(14);
    P_S_S1I2 = y(15);
    P_S_S0I3 = y(16);
    P_I_S3I0 = y(17);
    P_I_S2I1 = y(18);
    P_I_S1I2 = y(19);
    P_I_S0I3 = y(20);

    out.S = P_S_S0I3 + P_S_S1I2 + P_S_S2I1 + P_S_S3I0;
    out.I = P_I_S0I3 + P_I_S1I2 + P_I_S2I1 + P_I_S3I0;
    out.discordant = P_I_S2I1 + P_S_S1I2 + 0.5 * P_I_S1I2 + 0.5 * P_S_S2I1 + 1.5 * P_I_S3I0 + 1.5 * P_S_S0I3;
end
