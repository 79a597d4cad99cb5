"""An expression's text → a node of the graph. Precedence is Python's, with ^ the same as **."""

from collections.abc import Callable

from faultlens.model import values
from faultlens.model.expressions.functions import FUNCTIONS, negative
from faultlens.model.expressions.graph import Graph
from faultlens.model.expressions.machine import ADD, DIVIDE, MODULO, MULTIPLY, POWER, SUBTRACT
from faultlens.model.expressions.tokens import Token, tokens

MAX_DEPTH = 40

_SUMS = {"+": ADD, "-": SUBTRACT}
_PRODUCTS = {"*": MULTIPLY, "/": DIVIDE, "%": MODULO}
_ADVICE = {
    ",": "The decimal sign is a point.",
    **dict.fromkeys(".[", "Put backticks around a name that holds a sign or a space."),
    **dict.fromkeys("<>=?", "There are no comparisons: use step, min, max or clip."),
}


class UnreadableError(ValueError):
    def __init__(self, token: Token, problem: str, advice: str = "") -> None:
        super().__init__(f"{problem} at character {token.at}. {advice}".strip())
        self.at = token.at


def parse(text: str, graph: Graph, look_up: Callable[[Token], int]) -> int:
    return Parser(text, graph, look_up).whole()


class Parser:
    def __init__(self, text: str, graph: Graph, look_up: Callable[[Token], int]) -> None:
        self._text, self._graph, self._look_up = text, graph, look_up
        self._tokens = tokens(text)
        self._depth = 0
        self.token = next(self._tokens)

    def whole(self) -> int:
        node = self.expression()
        if self.token.kind != "end":
            raise self.unexpected()
        return node

    def expression(self) -> int:
        """What may stand alone, or in parentheses."""
        return self.sum()

    def sum(self) -> int:
        node = self._product()
        while sign := self._take(*_SUMS):
            node = self._graph.apply(_SUMS[sign], node, self._product())
        return node

    def unexpected(self) -> UnreadableError:
        token = self.token
        if token.kind == "end":
            return UnreadableError(token, "lacks a number or a name")
        advice = _ADVICE.get(token.text, "")
        if token.kind != "sign" or token.text == "(":
            advice = "Write * to multiply, and put backticks around a name that holds a space."
        return UnreadableError(token, f"has an unexpected {values.shown(token.text)}", advice)

    def _product(self) -> int:
        node = self._factor()
        while sign := self._take(*_PRODUCTS):
            node = self._graph.apply(_PRODUCTS[sign], node, self._factor())
        return node

    def _factor(self) -> int:
        """Every recursion passes through here."""
        if self._depth > MAX_DEPTH:
            raise UnreadableError(self.token, f"is nested past the limit of {MAX_DEPTH} levels")
        self._depth += 1
        if sign := self._take(*_SUMS):
            node = self._factor() if sign == "+" else negative(self._graph, self._factor())
        else:
            node = self._operand()
            if self._take("^"):
                node = self._graph.apply(POWER, node, self._factor())
        self._depth -= 1
        return node

    def _operand(self) -> int:
        token = self.token
        if self._take("("):
            node = self.expression()
            self._close(token)
            return node
        if token.kind not in ("number", "name"):
            raise self.unexpected()
        self.token = next(self._tokens)
        if token.kind == "name":
            opening = self.token
            return self._call(token, opening) if self._take("(") else self._look_up(token)
        if float(token.text) > values.MAX_MAGNITUDE:
            raise UnreadableError(token, f"has a number past the limit of {values.MAX_MAGNITUDE:g}")
        return self._graph.constant(float(token.text))

    def _call(self, name: Token, opening: Token) -> int:
        if name.text not in FUNCTIONS:
            problem = f"has the unknown function {values.shown(name.text)}"
            raise UnreadableError(name, problem, values.suggestion(name.text, FUNCTIONS))
        arguments = [self.sum()]
        while self._take(","):
            arguments.append(self.sum())
        self._close(opening)
        build, needed, or_more = FUNCTIONS[name.text]
        if len(arguments) < needed or (len(arguments) > needed and not or_more):
            problem = f"gives {name.text} too {'few' if len(arguments) < needed else 'many'} values"
            raise UnreadableError(name, problem, f"It takes {needed}{' or more' * or_more}.")
        return build(self._graph, *arguments)

    def _close(self, opening: Token) -> None:
        if self.token.kind == "end":
            raise UnreadableError(opening, "never closes the parenthesis", values.QUOTE_COMMAS)
        if not self._take(")"):
            raise self.unexpected()

    def _take(self, *signs: str) -> str:
        token = self.token
        if token.kind != "sign" or token.text not in signs:
            return ""
        self.token = next(self._tokens)
        return token.text
