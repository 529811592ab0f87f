"""Pickles of formats 1 and 2 look for the exact numbers in this package."""

from polyar.exact import algebraic, applied, elementary, krawczyk, linked, root, system
from polyar.former_modules import answer_for

answer_for("polyar.expr.algebraic", root_of=algebraic.root_of, Algebraic=algebraic.Algebraic)
answer_for("polyar.expr.applied", FunctionValue=applied.FunctionValue)
answer_for("polyar.expr.elementary", Function=elementary.Function)
answer_for("polyar.expr.krawczyk", restored_root=krawczyk.restored_root)
answer_for("polyar.expr.linked", restored_system=linked.restored_system)
answer_for("polyar.expr.root", restored_number=root.restored_number, Root=root.Root)
answer_for("polyar.expr.system", restored_system=system.restored_system)
