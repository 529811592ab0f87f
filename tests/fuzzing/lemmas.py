"""Records what a propagator's literals mean, and every clause that it gives or could give."""

from polyar.kernel import Propagator


class RecordingPropagator:
    """Stands in for the kernel's propagator. It asks for the reason of each implied literal at once."""

    def __init__(self):
        self._real = Propagator()
        self.sums, self.products, self.integers, self.ranges = [], {}, set(), {}
        self.atoms, self.counts, self.clauses = {}, [], set()

    def __getattr__(self, name):
        return getattr(self._real, name)

    def add_column(self, terms, is_whole):
        column = self._real.add_column(terms, is_whole)
        self.sums.append(terms)
        self.integers.update([column] if is_whole else [])
        return column

    def add_product(self, result, left, right):
        self.products[result] = left, right
        self._real.add_product(result, left, right)

    def confine(self, column, side):
        self.ranges[column] = side
        self._real.confine(column, side)

    def add_atom(self, literal, column, threshold, strict):
        self.atoms[literal] = column, threshold, strict
        self._real.add_atom(literal, column, threshold, strict)

    def add_count(self, literals, weights, bound):
        self.counts.append((literals, weights, bound))
        self._real.add_count(literals, weights, bound)

    def propagate(self):
        implied = self._real.propagate()
        self.clauses.update(tuple(self._real.provide_reason(literal)) for literal in implied)
        return implied

    def column_values(self, free):
        """Returns each column's value. `free` gives that of a column which is neither sum nor product."""
        values = []
        for column, terms in enumerate(self.sums):
            parts = self.products.get(column) or [other for other, _ in terms]
            if not parts:
                values.append(free(column))
            elif any(values[part] is None for part in parts):
                values.append(None)
            elif terms:
                values.append(sum(values[other] * factor for other, factor in terms))
            else:
                values.append(values[parts[0]] * values[parts[1]])
        return values
