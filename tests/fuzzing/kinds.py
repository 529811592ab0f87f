"""Every kind of case, with how often it comes up and the setups that it suits."""

from collections.abc import Callable
from typing import NamedTuple

from fuzzing import cases, planted, scripts

_PAVING = ("paving, blind", "threads, blind", "inscribed, blind")
_LAZY = ("lazy loop, blind", "lazy loop on the paving, blind")
_TREE = ("relaxation, blind", "relaxation with local search, blind")
_CHARTS = ("charts, blind", "charts on the paving, blind")
_WHOLE = ("policy", "policy with back ends")


class Kind(NamedTuple):
    """A kind of case. `run` takes a Trial, asserts what an oracle says, and returns the solver's verdict."""

    run: Callable
    weight: int
    setups: tuple


KINDS = {
    kind.run.__name__: kind
    for kind in (
        Kind(cases.formulas, 6, (*_WHOLE, "paving", "lazy loop", "relaxation", "cubes")),
        Kind(cases.sequences, 1, (*_WHOLE, "lazy loop")),
        Kind(cases.optima, 1, (*_WHOLE, "relaxation")),
        Kind(cases.root_counts, 2, (*_WHOLE, "root isolation")),
        Kind(cases.function_bands, 1, (*_WHOLE, "paving")),
        Kind(cases.integers, 2, (*_WHOLE, "lazy loop", "paving, blind", *_TREE)),
        Kind(cases.integer_functions, 2, (*_WHOLE, "paving, blind", *_TREE)),
        Kind(cases.quantifiers, 3, _WHOLE),
        Kind(cases.quantified_functions, 1, _WHOLE),
        Kind(scripts.total_division, 2, (*_WHOLE, "paving, blind")),
        Kind(scripts.guarded_functions, 2, (*_WHOLE, "paving, blind", *_TREE)),
        Kind(cases.planted(planted.polynomials), 8, (*_PAVING, *_LAZY, *_TREE, *_CHARTS)),
        Kind(cases.planted(planted.dense_polynomials), 4, _PAVING),
        Kind(cases.planted(planted.choices), 4, (*_LAZY, *_TREE, "paving, blind")),
        Kind(cases.planted(planted.decoys, optimises=0), 4, _LAZY),
        Kind(cases.planted(planted.linear_cases, optimises=0), 4, _LAZY),
        Kind(cases.planted(planted.far_out, optimises=0), 1, _CHARTS),
        Kind(cases.planted(planted.near_a_common_zero, optimises=0), 3, _CHARTS),
        Kind(cases.planted(planted.close_roots, optimises=0), 2, ("root isolation, blind", "paving, blind")),
        Kind(cases.planted(planted.beside_a_contact, optimises=0), 1, ("leftovers, blind",)),
        Kind(cases.planted(planted.shared_parts, optimises=0), 1, ("shared parts, blind",)),
        Kind(cases.planted(planted.convex_contact, optimises=0), 2, ("convex step", *_LAZY)),
        Kind(cases.planted(planted.products, optimises=0.5), 4, (*_TREE, *_LAZY)),
        Kind(cases.planted(planted.quadratic_programs, optimises=1), 1, _TREE),
        Kind(cases.planted(planted.switches, optimises=0.7), 2, _TREE),
        Kind(cases.planted(planted.boolean_products, optimises=1), 1, _TREE),
        Kind(cases.planted(planted.integers_and_reals), 3, ("paving, blind", *_LAZY, *_TREE)),
        Kind(cases.planted(planted.functions, optimises=0.3), 4, ("paving, blind", *_LAZY, *_TREE)),
        Kind(cases.planted(planted.functions_at_a_point, optimises=0), 2, ("back ends",)),
    )
}
