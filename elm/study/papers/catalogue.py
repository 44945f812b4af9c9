"""The papers, by the name of their command."""

from collections.abc import Callable
from typing import NamedTuple

from elm.study.papers import hansen_kooperberg, penalties
from elm.study.running.methods import Entrant


class Paper(NamedTuple):
    """`methods(quick)` gives the entrants, if it has a simulation; `notes` caption its tables."""

    about: str
    methods: Callable[[bool], dict[str, Entrant]] | None
    notes: dict[str, str]


PAPERS = {
    "hansen-kooperberg": Paper(
        "Hansen and Kooperberg (2002): logspline densities and triograms",
        hansen_kooperberg.methods,
        {
            "Table 2": "Integrated squared error, and its ratio to that of version (i). A "
            "published error of another version is its ratio times that of (i).",
            "Tables 3 and 4": "Fits in 100 with the wrong number of modes.",
            "Table 5": "Fits in 1,200 with the wrong number of modes.",
            "Table 7": "Mean squared error over the square, and its ratio to that of version (i).",
            "Table R1": "As Table 2, for 25 bags.",
            "Table R2": "Not the same data: the paper has 7,125 incomes, and ours are as many "
            "draws from its sharp peak. Compare the order of the methods only.",
            "Table R3": "Over the 12 cases of Table 2.",
            "Table 1 of Wahba, Lin and Leng": "As Table 2, for the discussants' penalised density.",
        },
    ),
    "eilers-marx": Paper(
        "Eilers and Marx (1996): P-splines on the motorcycle data",
        None,
        {"Table 1": "Cubic, on 20 segments of the data's range widened by 1% on each side."},
    ),
    "ruppert-carroll": Paper(
        "Ruppert and Carroll (2000): local penalties by GCV",
        penalties.ruppert_carroll,
        {
            "Table 1": "Mean squared error at the data. The paper gives no knots; ours are 40.",
            "Section 5.1": "The same, at a smaller size.",
            "Section 5.3": "Fits in 250 at which the automatic algorithm stopped at so many knots.",
        },
    ),
    "krivobokova": Paper(
        "Krivobokova, Crainiceanu and Kauermann (2008): the adaptive penalty",
        penalties.krivobokova,
        {
            "Section 2.5": "Mean squared error at the data, and coverage of 95% bands. The paper "
            "quotes the figures of local-gcv and bars from others.",
            "Section 3.2": "A surface, with 144 knots and 25 sub-knots.",
            "Section 4.2": "Counts. The published errors are of five fits, on a scale that is not "
            "stated; ours are of the mean count.",
        },
    ),
    "crainiceanu": Paper(
        "Crainiceanu, Ruppert and Carroll (2004): knot spacing, and varying noise",
        penalties.crainiceanu,
        {
            "Figure 1": "Mean squared error over the domain. The paper only draws these, and "
            "finds quantile knots the better, most of all under a global penalty.",
            "Section 6": "Mean squared error at the data, and coverage of 95% bands.",
            "Section 9": "Surfaces, with 144 knots.",
        },
    ),
}
