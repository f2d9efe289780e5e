"""How a plant's variables and polynomials print. Every number is exact."""

from sosdelay.poly import Poly
from sosdelay.proof.names import quoted
from sosdelay.proof.plant import Plant

_LONGEST = 300  # A longer function goes by its name. Written out, nested ones could double at each level.


class Labels(dict[str, str]):
    """Each variable as a formula. Quotes keep a user's name from passing for one."""

    def __init__(self, plant: Plant) -> None:
        self.update({name: quoted(name) for name in plant.sources})
        self.update({e.name: f"{self[e.source]}(t - {quoted(e.delay.name)})" for e in plant.echoes})
        self.definitions: dict[str, str] = {}
        """The functions that go by their names."""
        for function in plant.functions:
            text = function.kind.text([self.text(argument) for argument in function.arguments])
            if len(text) > _LONGEST:
                self.definitions[quoted(function.name)] = text
                text = quoted(function.name)
            self[function.name] = (
                "pi" if text == "pi()" and "pi" not in (*plant.sources, *self.definitions) else text
            )

    def text(self, poly: Poly) -> str:
        return poly.text(label=self.__getitem__)
