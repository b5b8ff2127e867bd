"""The list of the paper's figures and its table of claims, with their captions.

A run of the paper makes these besides the figures of its studies. Each names the stores that it reads as
`study/store`.
"""

from isep.methods.base import Picture

FIGURES = (
    Picture(
        "fig1_fundamental",
        "isep.paper.figures:fig1_fundamental",
        ("model1/theory",),
        "The paper's Figure 1. Model 1, exact (solid) and in mean field (dashed): (a) I = 2 for five "
        "strengths J, (b) J = 0.5 for four jump lengths.",
        revision=2,
    ),
    Picture(
        "fig2_jump_length",
        "isep.paper.figures:fig2_jump_length",
        ("model1/theory",),
        "The paper's Figure 2. (a) No potential: circles mark the peaks. (b) Model 1 with J = 1: the exact "
        "current over that of the mean field.",
        revision=2,
    ),
    Picture(
        "fig3_gaussian",
        "isep.paper.figures:fig3_gaussian",
        ("model2/theory",),
        "The paper's Figure 3. Gaussian wells with I = 2, A = 2, μ = 0.5: (a) the potentials, (b) exact "
        "currents with their peaks (solid), mean field (dashed) and no potential (dotted).",
    ),
    Picture(
        "fig4_headway",
        "isep.paper.figures:fig4_headway",
        ("model2/theory",),
        "The paper's Figure 4. Headways in the well at g0 = 8: (a) four densities, (b) ρ = 0.15, beside "
        "the geometric distribution that the mean field assumes.",
    ),
    Picture(
        "fig5_validation",
        "isep.paper.figures:fig5_validation",
        ("validation/theory", "validation/canonical", "validation/kmc"),
        "The paper's Figure 5. I = 2: the closed form, kinetic Monte Carlo at L = 400, and in (b) exact "
        "rings of 120 and 480 sites. The error bars are smaller than the symbols.",
        revision=2,
    ),
    Picture(
        "finite_size",
        "isep.paper.figures:finite_size",
        ("finite_size/theory", "finite_size/canonical", "finite_size/kmc", "finite_size/convergence"),
        "(a) The current of a ring approaches the limit as 1/L, and at an inflection point as 1/L². (b) L "
        "(J_L − J) extrapolates to the closed form of c1.",
        revision=2,
    ),
    Picture(
        "starts",
        "isep.paper.figures:starts",
        ("starts/theory", "starts/kmc"),
        "For I = 2 a run keeps each headway's parity, so its start decides its current. (a) Each start "
        "meets its own exact current, and only the Gibbs start follows the paper's curve. (b) The "
        "distances, in standard errors.",
        revision=2,
    ),
)

CLAIMS = Picture(
    "claims",
    "isep.paper.table:write",
    (),
    "Each number and testable statement of the paper, beside what this run computes. A number agrees "
    "if it rounds to the stated digits. claims.md holds the same table.",
)
"""The table of claims. It lists no stores, since it may read any of them."""
