"""Polynomials in elementary functions, evaluated over intervals together with a derivative."""

from collections import Counter
from collections.abc import Mapping, Sequence

from sosdelay.poly import Poly
from sosdelay.poly.interval import EVERYTHING, Interval, Undefined
from sosdelay.proof.functions import Elementary
from sosdelay.proof.operators import Function, needed

Values = Mapping[str, Interval]


def over(poly: Poly, values: Values) -> Interval:
    """All that a polynomial can be while its variables stay in their intervals."""
    total = Interval.of(0)
    for monomial, c in poly.terms.items():
        term = Interval.of(c)
        for name, power in Counter(monomial).items():
            term *= values[name] if power == 1 else values[name] ** power
        total += term
    return total


class _Intervals:
    @staticmethod
    def apply(kind: Elementary, *arguments: Interval) -> Interval:
        try:
            return kind.image(*arguments)
        except Undefined:  # The derivative of a root, where the root itself is zero.
            return EVERYTHING

    @staticmethod
    def choose(test: Interval, positive: Interval, negative: Interval) -> Interval:
        if test.lower >= 0:
            return positive
        return negative if test.upper <= 0 else positive.hull(negative)


class Calculation:
    """Some polynomials, with the functions that they need."""

    def __init__(self, polys: Sequence[Poly], functions: Sequence[Function]) -> None:
        self.polys, self.functions = polys, needed(functions, polys)
        arguments = [argument for function in self.functions for argument in function.arguments]
        self._gradients = {id(poly): poly.gradient(poly.variables) for poly in (*polys, *arguments)}

    def extended(self, values: Values) -> Values:
        """The values with those of the functions. Raises `Undefined` unless each is defined throughout."""
        values = dict(values)
        for function in self.functions:
            values[function.name] = function.kind.image(*(over(each, values) for each in function.arguments))
        return values

    def slopes(self, extended: Values, variable: str) -> list[Interval]:
        """For each polynomial, all its slopes between two points that differ in this variable only."""
        rates = {variable: Interval.of(1)}

        def rate(poly: Poly) -> Interval:
            partials = self._gradients[id(poly)]
            parts = (
                over(partials[name], extended) * change for name, change in rates.items() if name in partials
            )
            return sum(parts, Interval.of(0))

        for function in self.functions:
            if not function.reads.isdisjoint(rates):
                arguments = [over(each, extended) for each in function.arguments]
                changes = [rate(each) for each in function.arguments]
                rates[function.name] = function.kind.rate(
                    _Intervals, extended[function.name], arguments, changes
                )
        return [rate(poly) for poly in self.polys]
