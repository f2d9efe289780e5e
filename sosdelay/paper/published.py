"""The results that Pfifer and Seiler published. They are for comparison only: no analysis reads them."""

SOURCE = (
    "H. Pfifer and P. Seiler, An Overview of Integral Quadratic Constraints for Delayed Nonlinear and "
    "Parameter-Varying Systems"
)

MARGINS = {"linear, pi2": 0.06, "linear, pi3": 1.96, "linear, exact": 2.05, "nonlinear, pi3": 1.09}
CRITICAL_FREQUENCY = 0.361

# The weights of the optimal combination at the linear loop's margin.
WEIGHTS = {"pi1": 5310, "pi3-printed": 7210}

# The delay, the gain from the frequency response, and the gain with pi1 and pi3.
LINEAR_GAINS = (
    (0.01958618, 3.82943, 4.02279),
    (0.1206096, 4.04756, 4.1925),
    (0.2216331, 4.27863, 4.46044),
    (0.3226566, 4.53206, 4.77509),
    (0.42368, 4.81922, 5.08666),
    (0.5247035, 5.14567, 5.40798),
    (0.625727, 5.50512, 5.77734),
    (0.7267504, 5.95735, 6.19712),
    (0.8277739, 6.4148, 6.72491),
    (0.9287974, 7.03945, 7.38976),
    (1.029821, 7.76225, 8.21073),
    (1.130844, 8.63159, 9.23654),
    (1.231868, 9.69916, 10.5373),
    (1.332891, 10.9864, 12.254),
    (1.433915, 12.3753, 14.6426),
    (1.534938, 15.1326, 18.1708),
    (1.635962, 19.4156, 23.8914),
    (1.736985, 23.1943, 34.8015),
    (1.838009, 31.9591, 63.9552),
    (1.939032, 68.5353, 385.363),
)

# The delay, and the gain with pi1 and pi3.
NONLINEAR_GAINS = (
    (0.01090088, 5.22473),
    (0.06712646, 5.45903),
    (0.1233521, 6.0152),
    (0.1795776, 7.0572),
    (0.2358032, 8.41199),
    (0.2920288, 9.8933),
    (0.3482544, 11.4758),
    (0.40448, 13.1871),
    (0.4607056, 15.0778),
    (0.5169312, 17.22),
    (0.5731567, 19.7148),
    (0.6293823, 22.7092),
    (0.6856079, 26.4284),
    (0.7418335, 31.2389),
    (0.7980591, 37.7849),
    (0.8542847, 47.3184),
    (0.9105103, 62.6444),
    (0.9667358, 91.6282),
    (1.022961, 168.004),
    (1.079187, 950.775),
)

# The cutting stiffness, the margins with pi1 and pi2 and with pi1 and pi3, and the margin that the paper
# gives for the method of Zhang et al. (2002). The first row is off the top of the figure.
MILLING = (
    (0.26, 99.9992, 99.9992, 99.9992),
    (0.265, 1.11389, 1.49155, 0.849915),
    (0.27, 0.979614, 1.39771, 0.796509),
    (0.28, 0.872803, 1.31683, 0.737),
    (0.3, 0.753021, 1.20544, 0.662231),
    (0.35, 0.591278, 1.00098, 0.547028),
    (0.4, 0.496674, 0.860596, 0.470734),
    (0.45, 0.430298, 0.756073, 0.414276),
)

# Up to this stiffness, says the text, the cutter is stable for every delay.
DELAY_INDEPENDENT_STIFFNESS = 0.267
