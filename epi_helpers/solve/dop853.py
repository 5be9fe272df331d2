"""The coefficients of DOP853, the Dormand-Prince method of order 8 with interpolation of order 7.

They are the work of J. R. Dormand and P. J. Prince, as published in the code DOP853 by E. Hairer
and G. Wanner (Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I). The values
here are those of SciPy's transcription, in double precision. The tests check the order conditions.

A step of length h from the state y finds a slope at each of 16 trial points. Point i lies at the
time t + NODES[i]*h, and its state is y + h * (WEIGHTS[i] @ slopes).
"""

import numpy as np

POINTS = 16
# This point is the end of the step. The later ones serve only the interpolation.
END_POINT = 12

# The tables give each row as {column: value}, and leave out the zeros.
_C = [
    0.0,
    0.05260015195876773,
    0.0789002279381516,
    0.1183503419072274,
    0.2816496580927726,
    0.3333333333333333,
    0.25,
    0.3076923076923077,
    0.6512820512820513,
    0.6,
    0.8571428571428571,
    1.0,
    1.0,
    0.1,
    0.2,
    0.7777777777777778,
]
_A = [
    {},
    {0: 0.05260015195876773},
    {0: 0.0197250569845379, 1: 0.0591751709536137},
    {0: 0.02958758547680685, 2: 0.08876275643042054},
    {0: 0.2413651341592667, 2: -0.8845494793282861, 3: 0.924834003261792},
    {0: 0.037037037037037035, 3: 0.17082860872947386, 4: 0.12546768756682242},
    {0: 0.037109375, 3: 0.17025221101954405, 4: 0.06021653898045596, 5: -0.017578125},
    {
        0: 0.03709200011850479,
        3: 0.17038392571223998,
        4: 0.10726203044637328,
        5: -0.015319437748624402,
        6: 0.008273789163814023,
    },
    {
        0: 0.6241109587160757,
        3: -3.3608926294469414,
        4: -0.868219346841726,
        5: 27.59209969944671,
        6: 20.154067550477894,
        7: -43.48988418106996,
    },
    {
        0: 0.47766253643826434,
        3: -2.4881146199716677,
        4: -0.590290826836843,
        5: 21.230051448181193,
        6: 15.279233632882423,
        7: -33.28821096898486,
        8: -0.020331201708508627,
    },
    {
        0: -0.9371424300859873,
        3: 5.186372428844064,
        4: 1.0914373489967295,
        5: -8.149787010746927,
        6: -18.52006565999696,
        7: 22.739487099350505,
        8: 2.4936055526796523,
        9: -3.0467644718982196,
    },
    {
        0: 2.273310147516538,
        3: -10.53449546673725,
        4: -2.0008720582248625,
        5: -17.9589318631188,
        6: 27.94888452941996,
        7: -2.8589982771350235,
        8: -8.87285693353063,
        9: 12.360567175794303,
        10: 0.6433927460157636,
    },
    {
        0: 0.054293734116568765,
        5: 4.450312892752409,
        6: 1.8915178993145003,
        7: -5.801203960010585,
        8: 0.3111643669578199,
        9: -0.1521609496625161,
        10: 0.20136540080403034,
        11: 0.04471061572777259,
    },
    {
        0: 0.056167502283047954,
        6: 0.25350021021662483,
        7: -0.2462390374708025,
        8: -0.12419142326381637,
        9: 0.15329179827876568,
        10: 0.00820105229563469,
        11: 0.007567897660545699,
        12: -0.008298,
    },
    {
        0: 0.03183464816350214,
        5: 0.028300909672366776,
        6: 0.053541988307438566,
        7: -0.05492374857139099,
        10: -0.00010834732869724932,
        11: 0.0003825710908356584,
        12: -0.00034046500868740456,
        13: 0.1413124436746325,
    },
    {
        0: -0.42889630158379194,
        5: -4.697621415361164,
        6: 7.683421196062599,
        7: 4.06898981839711,
        8: 0.3567271874552811,
        12: -0.0013990241651590145,
        13: 2.9475147891527724,
        14: -9.15095847217987,
    },
]
# The difference between the step and an embedded method of order 5.
_E5 = {
    0: 0.01312004499419488,
    5: -1.2251564463762044,
    6: -0.4957589496572502,
    7: 1.6643771824549864,
    8: -0.35032884874997366,
    9: 0.3341791187130175,
    10: 0.08192320648511571,
    11: -0.022355307863886294,
}
# The four highest terms of the interpolating polynomial.
_D = [
    {
        0: -8.428938276109013,
        5: 0.5667149535193777,
        6: -3.0689499459498917,
        7: 2.38466765651207,
        8: 2.117034582445028,
        9: -0.871391583777973,
        10: 2.2404374302607883,
        11: 0.6315787787694688,
        12: -0.08899033645133331,
        13: 18.148505520854727,
        14: -9.194632392478356,
        15: -4.436036387594894,
    },
    {
        0: 10.427508642579134,
        5: 242.28349177525817,
        6: 165.20045171727028,
        7: -374.5467547226902,
        8: -22.113666853125306,
        9: 7.733432668472264,
        10: -30.674084731089398,
        11: -9.332130526430229,
        12: 15.697238121770845,
        13: -31.139403219565178,
        14: -9.35292435884448,
        15: 35.81684148639408,
    },
    {
        0: 19.985053242002433,
        5: -387.0373087493518,
        6: -189.17813819516758,
        7: 527.8081592054236,
        8: -11.57390253995963,
        9: 6.8812326946963,
        10: -1.0006050966910838,
        11: 0.7777137798053443,
        12: -2.778205752353508,
        13: -60.19669523126412,
        14: 84.32040550667716,
        15: 11.99229113618279,
    },
    {
        0: -25.69393346270375,
        5: -154.18974869023643,
        6: -231.5293791760455,
        7: 357.6391179106141,
        8: 93.40532418362432,
        9: -37.45832313645163,
        10: 104.0996495089623,
        11: 29.8402934266605,
        12: -43.53345659001114,
        13: 96.32455395918828,
        14: -39.17726167561544,
        15: -149.72683625798564,
    },
]


def _matrix(rows: list[dict[int, float]]) -> np.ndarray:
    """A table with its zeros filled in."""
    matrix = np.zeros((len(rows), POINTS))
    for index, row in enumerate(rows):
        for column, value in row.items():
            matrix[index, column] = value
    return matrix


def _polynomial_terms() -> np.ndarray:
    """The weights on the slopes for each of the seven terms of the interpolating polynomial."""
    whole_step = WEIGHTS[END_POINT]
    first_slope, last_slope = np.eye(POINTS)[[0, END_POINT]]
    # These three make the polynomial match the state and the slope at both ends of the step.
    cubic = [whole_step, first_slope - whole_step, 2 * whole_step - first_slope - last_slope]
    return np.vstack([*cubic, _matrix(_D)])


NODES = np.array(_C)
WEIGHTS = _matrix(_A)
_TERMS = _polynomial_terms()
# Two estimates of the error: at the end of the step, and the polynomial's last term at mid-step.
# The second is needed because the days inside a long step can be far less accurate than its end.
ERROR_WEIGHTS = np.vstack([_matrix([_E5]), _TERMS[-1] / 2**7])


def interpolation_weights(fractions: np.ndarray, step: float) -> np.ndarray:
    """Weights on the slopes that give the change of state at each fraction of a step."""
    done, left = fractions, 1 - fractions
    # The terms are multiplied by x, x(1 - x), x²(1 - x), x²(1 - x)², and so on.
    basis = np.cumprod([done, left, done, left, done, left, done], axis=0)
    return step * basis.T @ _TERMS
