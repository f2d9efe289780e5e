"""From a user's sympy expressions to a `Plant`."""

from collections.abc import Mapping, Sequence

import sympy as sp

from sosdelay.errors import ModelError
from sosdelay.model.applied import Applied
from sosdelay.model.handles import Handles
from sosdelay.model.operators import Delay, Grid, Range, Sector, Unknown
from sosdelay.poly import ONE, Names, Poly, Q, exact, total
from sosdelay.proof.operators import Echo, Uncertainty
from sosdelay.proof.plant import Plant
from sosdelay.proof.timing import Parameter
from sosdelay.symbolic import entries, expression, from_sympy


def _pairs(mapping: object, what: str, example: str) -> list[tuple[object, object]]:
    """The items of ``mapping``, where a vector of keys may map to a vector of values."""
    if not isinstance(mapping, Mapping):
        raise ModelError(f"{what} is a {type(mapping).__name__}; give a dict such as {example}")
    pairs: list[tuple[object, object]] = []
    for key, value in mapping.items():
        if isinstance(key, tuple | sp.MatrixBase):
            keys, values = entries(key), entries(value)
            if len(keys) != len(values):
                raise ModelError(f"{what} gives {values} for {keys}; give one for each")
            pairs += zip(keys, values)
        else:
            pairs.append((key, value))
    return pairs


def _symbol(value: object, role: str) -> sp.Symbol:
    if not isinstance(value, sp.Symbol):
        raise ModelError(f"the {role} {value!r} is not a sympy symbol; make one with sympy.symbols")
    return value


def _range(symbol: sp.Symbol, value: object) -> Range | Grid:
    if isinstance(value, Range | Grid):
        return value
    if len(ends := entries(value)) != 2:
        raise ModelError(f"the parameter {symbol} has {value!r}; give Range(lower, upper) or a pair")
    return Range(*ends)


def parse(
    dynamics: object, inputs: object, outputs: object, parameters: object, equilibrium: object
) -> tuple[Plant, Handles]:
    """The checked plant, and the user's object for each name."""
    equations = [(_symbol(x, "state"), f) for x, f in _pairs(dynamics, "dynamics", "{x: -x}")]
    states = [x for x, _ in equations]
    input_symbols = [_symbol(d, "input") for d in entries(inputs)]
    ranges = {
        _symbol(rho, "parameter"): _range(rho, value)
        for rho, value in _pairs({} if parameters is None else parameters, "parameters", "{rho: Range(0, 1)}")
    }
    point = dict(_pairs({} if equilibrium is None else equilibrium, "equilibrium", "{x: 1}"))
    if strangers := [key for key in point if key not in states]:
        raise ModelError(f"equilibrium names {strangers[0]!r}, which is not a state; use the states' symbols")

    symbols = [*states, *input_symbols, *ranges]
    reader = _Reader(symbols, {rho.name: value._exact() for rho, value in ranges.items()})
    derivatives, denominator = reader.clear([reader.read(f, f"the derivative of {x}") for x, f in equations])
    measured, output_denominator = reader.clear([reader.read(e, "an output") for e in entries(outputs)])
    plant = Plant(
        states=tuple(x.name for x in states),
        dynamics=derivatives,
        equilibrium=tuple(exact(point.get(x, 0), f"the equilibrium of {x}") for x in states),
        inputs=tuple(d.name for d in input_symbols),
        outputs=measured,
        parameters=reader.parameters,
        delays=tuple(
            sorted((delay._exact() for delay in reader.delays.values()), key=lambda delay: delay.name)
        ),
        echoes=tuple(reader.echoes),
        uncertainties=tuple(reader.uncertainties.values()),
        denominator=denominator,
        output_denominator=output_denominator,
    )
    return plant.checked(), Handles(
        {symbol.name: symbol for symbol in symbols},
        {delay.name: delay for delay in reader.delays.values()},
        reader.unknowns,
        {rho.name: value for rho, value in ranges.items()},
    )


class _Reader:
    """Expands expressions, pushing each delay down to the variables under it."""

    def __init__(self, symbols: Sequence[sp.Symbol], parameters: dict[str, Parameter]) -> None:
        self.symbols = set(symbols)
        self.parameters = parameters
        self.names = Names(symbol.name for symbol in symbols)
        self.delays: dict[str, Delay] = {}
        self.uncertainties: dict[tuple[str, Poly], Uncertainty] = {}
        self.reciprocals: dict[Poly, str] = {}  # stand-ins for 1 / polynomial, until `clear`
        self.unknowns: dict[str, Unknown] = {}
        self.echoes: set[Echo] = set()
        # The middle of the range of each parameter, and of each of its echoes.
        self.centre = {name: parameter.middle for name, parameter in parameters.items()}

    def read(self, value: object, what: str, under: Delay | None = None) -> Poly:
        def leaf(node: sp.Expr) -> Poly | None:
            if node.is_Symbol:
                return self._variable(self._declared(node, what), under)
            if isinstance(node, Applied):
                return self._applied(node, what, under)
            if node.is_Pow and node.exp.is_Integer and node.exp < 0:
                return self._reciprocal(self.read(1 / node, what, under))
            return None

        return from_sympy(expression(value, what), what, leaf)

    def _declared(self, symbol: sp.Symbol, what: str) -> str:
        if symbol in self.symbols:
            return str(symbol.name)
        if any(symbol.name == other.name for other in self.symbols):
            raise ModelError(
                f"{symbol} in {what} has the name of a declared symbol but other assumptions; use one symbol"
            )
        raise ModelError(
            f"{symbol} in {what} is not a state, an input or a parameter; "
            "give it a value, or declare it under inputs= or parameters="
        )

    def _variable(self, name: str, under: Delay | None) -> Poly:
        if under is None or (name in self.parameters and self.parameters[name].is_constant):
            return Poly.variable(name)
        echo = Echo(name, under._exact())
        self.echoes.add(echo)
        if name in self.centre:
            self.centre[echo.name] = self.centre[name]
        return Poly.variable(echo.name)

    def _applied(self, node: Applied, what: str, under: Delay | None) -> Poly:
        operator, signal = node.args[0].operator, node.args[1]
        if under and any(isinstance(inner.args[0].operator, Delay) for inner in node.atoms(Applied)):
            raise ModelError(
                f"{node} in {what} is nested in the delay {under.name}; write the total as one Delay"
            )
        if isinstance(operator, Delay):
            self.delays[operator._token] = operator
            return self.read(signal, what, operator)
        argument = self.read(signal, what)
        if argument.variables & set(self.reciprocals.values()):
            raise ModelError(f"{node} in {what} divides by a parameter in its argument; divide outside it")
        key = (operator._token, argument)
        if key not in self.uncertainties:
            name = self.names.fresh("phi" if isinstance(operator, Sector) else "Delta")
            self.uncertainties[key] = operator._exact(name, argument)
            self.unknowns[name] = operator
        return self._variable(self.uncertainties[key].name, under)

    def _reciprocal(self, poly: Poly) -> Poly | None:
        (numerator,), denominator = self.clear([poly])
        if not numerator or not numerator.variables <= self.centre.keys():
            return None
        if not numerator.variables:
            return denominator * (1 / numerator.constant)
        # One at the centre of the box: that fixes the sign, and merges multiples of one denominator.
        scale = 1 / (numerator.substitute(self.centre).constant or Q(1))
        name = self.reciprocals.setdefault(numerator * scale, self.names.fresh("reciprocal"))
        return Poly.variable(name) * denominator * scale

    def clear(self, polys: Sequence[Poly]) -> tuple[tuple[Poly, ...], Poly]:
        """The numerators of ``polys`` over a common denominator, and that denominator."""
        common = ONE
        for denominator, name in self.reciprocals.items():
            if power := max((poly.degree({name}) for poly in polys), default=0):
                common *= denominator**power
                polys = [
                    total(c * denominator ** (power - len(m)) for m, c in poly.coefficients({name}).items())
                    for poly in polys
                ]
        return tuple(polys), common
