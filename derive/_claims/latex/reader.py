"""The meaning of a parsed line, factor by factor."""

import re
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import reduce

from derive._claims.latex import output as out
from derive._claims.latex import times
from derive._claims.latex.calculus import derivative, gathered
from derive._claims.latex.doubts import NUMBER, check_braces, check_neighbours, is_number
from derive._claims.latex.names import Lexicon, is_digit, is_now
from derive._claims.latex.output import Plain, Rank
from derive._claims.latex.syntax import Node, Unreadable, sides_of
from derive._text import limits

_SIGNS = {"times": "*", "over": "/"}


@dataclass(frozen=True)
class Reader:
    lexicon: Lexicon
    bound: tuple[str, ...] = ()  # the variables of the integrals and limits around this place
    depth: int = 0
    # A bracket after a name is read as a time and then as a factor, which would double each level.
    brackets: dict[int, Plain] = field(default_factory=dict)
    # The place of each bracket that is taken for a factor but may be a time, with its state.
    unsure: dict[int, str] = field(default_factory=dict)

    def statement(self, row: Node) -> str:
        sides, signs = sides_of(row)
        while not signs and len(box := Node("group", "", 0, 0, (row,)).items) == 1:
            if box[0].kind != "group" or box[0].marked:
                break
            row = box[0].parts[0]
            sides, signs = sides_of(row)
        if "->" in signs:
            place = sides[signs.index("->")].end
            raise Unreadable(place, r"an arrow is no claim. Write \lim_{x \to a} f = b.")
        first, *rest = values = [self.sum(side) for side in sides]
        times.check_factors(values, signs, self.unsure, self.lexicon.timed)
        return first.text + "".join(f" {a} {b.text}" for a, b in zip(signs, rest, strict=True))

    def value(self, node: Node) -> Plain:
        """What is inside a group or bracket, or a lone symbol."""
        if node.kind == "bracket" and node.parts[0].start in self.brackets:
            return self.brackets[node.parts[0].start]
        sides, signs = sides_of(node)
        if signs:
            raise Unreadable(sides[0].end, "a relation inside an expression. Move it out.")
        value = self.sum(sides[0]) if sides[0].kind == "sum" else self.term(sides)
        if node.kind == "bracket":
            self.brackets[node.parts[0].start] = value
        return value

    def sum(self, node: Node) -> Plain:
        terms: list[tuple[str, Plain]] = []
        sign, limits_of = "+", set[str]()
        for part in node.parts:
            if part.kind == "sign":
                sign = part.text
                continue
            term = self.term(part.parts, alone=len(node.parts) == 1)
            if term.free & limits_of:
                raise Unreadable(part.start, "is this inside the limit? Add brackets.")
            limits_of.update(self.limit_variables(part.parts))
            terms.append((sign, term))
        return out.added(terms)

    def term(self, items: Sequence[Node], *, alone: bool = True) -> Plain:
        limits.check_depth(self.depth)
        check_braces(items, alone)
        lexicon = reduce(Lexicon.binding, self.limit_variables(items), self.lexicon)
        queue = deque(lexicon.resolved(gathered(items, lexicon)))
        return replace(self, depth=self.depth + 1).product(queue)

    def product(self, queue: deque[Node]) -> Plain:
        factors = [("*", self.factor(queue))]
        while queue:
            node, (sign, last) = queue[0], factors[-1]
            if node.kind in _SIGNS:
                sign = _SIGNS[queue.popleft().kind]
            elif sign == "/":
                raise Unreadable(node.start, r"is this above or below the line? Use \frac.")
            else:
                check_neighbours(self.lexicon.line, last, node)
            factors.append((sign, self.factor(queue)))
        return out.multiplied(factors)

    def factor(self, queue: deque[Node]) -> Plain:
        node = queue.popleft()
        if is_digit(node):
            return self.number(node, queue)
        match node.kind:
            case "name":
                return self.name(node, queue)
            case "function":
                return replace(self, depth=self.depth + 1).application(node, queue)
            case "constant" if node.text == "exp(1)" and node.superscript:
                return self.marks(out.called("exp", self.value(node.superscript)), node, None)
            case "constant":
                value = Plain(node.text)
            case "fraction":
                value = self.fraction(node, queue)
            case "integral":
                value = self.integral(node)
            case "root" if len(node.parts) == 2:
                value = out.called("sqrt", self.value(node.parts[1]))
            case "root" if node.parts[1].text == "[":
                index = out.divided(Plain("1"), self.value(node.parts[1]))
                value = out.raised(self.value(node.parts[2]), index)
            case "bracket" if node.text == ".":
                return self.evaluated(node)
            case "bracket" if node.text == "|":
                value = out.called("abs", self.value(node))
            case "bracket" | "group":
                value = self.value(node)
            case _:
                raise Unreadable(node.start, "a factor is missing or misplaced. Correct it.")
        return self.marks(value, node, node.superscript)

    def marks(self, value: Plain, node: Node, exponent: Node | None) -> Plain:
        """A value with its primes, its dots and its exponent."""
        if node.subscript or node.accents or node.star:
            raise Unreadable(node.start, "only a name takes this accent or script. Remove it.")
        if (order := node.primes + node.dots) and "t" not in value.free:
            raise Unreadable(node.start, f"{value.text} does not depend on time. Remove the mark.")
        value = out.primed(value, order)
        if exponent is None:
            return value
        inner = exponent.items
        enclosed = exponent.kind == "group" and len(inner) == 1 and inner[0].text == "("
        if enclosed and "t" in value.free and len(inner[0].items) == 1:
            message = r"is this a power or a derivative? Drop the brackets, or use \frac{d}{dt}."
            raise Unreadable(exponent.start, message)
        return out.raised(value, self.value(exponent))

    def number(self, node: Node, queue: deque[Node]) -> Plain:
        start, digits = node.start, [node.text]
        while queue and is_digit(queue[0]) and not node.marked and queue[0].start == node.end:
            node = queue.popleft()
            digits.append(node.text)
        if not NUMBER.fullmatch(text := "".join(digits)):
            raise Unreadable(start, r"this is not a number. For a product, write \cdot.")
        return self.marks(Plain(text), node, node.superscript)

    def name(self, node: Node, queue: deque[Node]) -> Plain:
        name, exponent = node.text, node.superscript
        if name == "e" and exponent and not is_number(exponent):
            message = (
                r"e is declared, so write \exp(x) or \mathrm{e}^{x}, or (e)^{x} for its power."
            )
            raise Unreadable(node.start, message)
        following = queue[0] if queue and queue[0].kind == "bracket" else None
        if name not in self.lexicon.timed:
            # A paper may write N(t) for what the model holds constant.
            if following and following.text == "(" and name != "t" and is_now(following):
                exponent = _exponent(node, queue.popleft())
            return self.marks(Plain(name, free=frozenset([name])), node, exponent)
        moment = None
        if node.subscript:
            moment = self.value(node.subscript)
            if moment.text != "oo":
                if not moment.text.startswith("-") or not moment.free:
                    raise Unreadable(node.start, "is this a past value? Write it as s(t - 1).")
                moment = Plain(f"t - {moment.text[1:]}", Rank.SUM, moment.free | {"t"})
        elif following and (moment := self.moment(node, following)):
            exponent = _exponent(node, queue.popleft())
        value = times.state_at(name, node.primes + node.dots, moment)
        return self.marks(value, replace(node, subscript=None, primes=0, dots=0), exponent)

    def moment(self, state: Node, bracket: Node) -> Plain | None:
        """The time in the bracket after a name that depends on it, or None for a factor."""
        if bracket.text in ("|", "."):
            return None
        sides, signs = sides_of(bracket)
        if signs in (["="], ["->"]) and self.sum(sides[0]).text == "t":
            return self.sum(sides[1])
        value = self.value(bracket)
        is_time = times.is_time(bracket, value, self.lexicon, self.bound)
        if is_time is None:
            if self.bound or state.primes or state.dots:
                raise times.doubt(bracket.start)
            self.unsure[bracket.start] = state.text
        return value if is_time else None

    def evaluated(self, node: Node) -> Plain:
        """A state or its derivative, with a bar that gives the time."""
        sides, signs = sides_of(node.subscript) if node.subscript else ([], [])
        value, timed = self.value(node), self.lexicon.timed
        state = (value.text, 0) if value.text in timed else times.derivative_of(value, timed)
        plain = not replace(node, subscript=None).marked
        if not (state and plain and signs == ["="] and self.sum(sides[0]).text == "t"):
            message = "a bar can give the time of one state or derivative only. Write it as i'(0)."
            raise Unreadable(node.start, message)
        return times.state_at(*state, self.sum(sides[1]))

    def application(self, node: Node, queue: deque[Node]) -> Plain:
        limits.check_depth(self.depth)
        if not queue or queue[0].kind in _SIGNS:
            raise Unreadable(node.end, f"{node.text} has no argument. Add one in brackets.")
        if node.text == "underbrace":
            return self.factor(deque([replace(queue.popleft(), subscript=None)]))
        if node.text == "lim":
            variable, point = self.approach(node)
            return out.limit(self.binding(variable).product(queue), variable, point)
        exponent, index = node.superscript, node.subscript
        if node.text == "tan" and exponent and self.value(exponent).text == "-1":
            node, exponent = replace(node, text="atan"), None
        if exponent and not is_number(exponent):
            raise Unreadable(exponent.start, "is this an inverse or a power? Put it after (...).")
        closed = queue[0].kind in ("bracket", "group") and queue[0].text not in ("|", ".")
        outer = replace(node, subscript=None)
        if closed:
            outer = queue.popleft()
            arguments = self.arguments(outer)
            # `\ln(1 + x)^2` is used for both readings; `\ln{(1 + x)}^2` is SymPy's square.
            sealed = outer.kind == "group" and [item.kind for item in outer.items] == ["bracket"]
            doubtful = not sealed and (node.text == "log" or outer.kind == "group")
            if node.primes or node.dots or (outer.superscript and (exponent or doubtful)):
                raise Unreadable(outer.end - 1, "what does this mark act on? Add brackets.")
            exponent = exponent or outer.superscript
        else:
            arguments = [self.factor(queue)]
            if (queue and queue[0].kind not in ("times", "function")) or node.primes or node.dots:
                message = f"where does the argument of {node.text} end? Put it in brackets."
                raise Unreadable(queue[0].start if queue else node.start, message)
        value = out.called(node.text, *arguments)
        if index and node.text == "W":
            branch = self.value(index)
            value = value if branch.text == "0" else out.called("W", *arguments, branch)
        elif index and node.text == "log":
            value = out.divided(value, out.called("log", self.value(index)))
        elif index:
            raise Unreadable(index.start, f"{node.text} takes no subscript. Remove it.")
        return self.marks(value, outer, exponent)

    def arguments(self, bracket: Node) -> list[Plain]:
        relations = bracket.parts[0].parts
        if len(relations) == 1 and not relations[0].parts:
            return []
        arguments = []
        for relation in relations:
            sides, signs = sides_of(relation)
            word = self.lexicon.line[sides[0].start : sides[0].end]
            word = re.sub(r"\\(text|mathrm)\b|[\\{}\s]", "", word)
            if signs == ["="] and word.isidentifier():
                value = self.sum(sides[1])
                arguments.append(replace(value, text=f"{word}={value.text}"))
            else:
                arguments.append(self.value(relation))
        return arguments

    def fraction(self, node: Node, queue: deque[Node]) -> Plain:
        found = derivative(node, self.lexicon)
        if found is None:
            return out.divided(self.value(node.parts[1]), self.value(node.parts[2]))
        if found.operand:
            operand = self.term(found.operand)
        else:
            limits.check_depth(self.depth)
            if not queue or node.marked:
                raise Unreadable(node.end, "what is differentiated? Put it next, in brackets.")
            operand = replace(self, depth=self.depth + 1).factor(queue)
            if queue:
                raise Unreadable(queue[0].start, "is this differentiated too? Add brackets.")
        variable = self.term([found.variable])
        bracketed = queue and queue[0].kind == "bracket" and not node.marked
        if bracketed and variable.text == "t" and operand.text in self.lexicon.timed:
            state = Node("name", operand.text, node.start, node.end, primes=found.order)
            return self.name(state, queue)
        if variable.text not in self.lexicon.timed:
            return out.differentiated(operand, variable, found.order)
        if found.order > 1:
            raise Unreadable(node.start, "write this derivative through derivatives by t.")
        time = Plain("t")
        return out.divided(*(out.differentiated(part, time, 1) for part in (operand, variable)))

    def approach(self, node: Node) -> tuple[str, Plain]:
        """The variable and the point under a limit."""
        sides, signs = sides_of(node.subscript) if node.subscript else ([], [])
        symbols = Node("group", "", 0, 0, (sides[0],)).items if signs == ["->"] else ()
        if not symbols or node.superscript:
            raise Unreadable(node.start, r"write a limit as \lim_{x \to a}.")
        return self.lexicon.variable(symbols), self.sum(sides[1])

    def limit_variables(self, items: Sequence[Node]) -> list[str]:
        return [self.approach(x)[0] for x in items if (x.kind, x.text) == ("command", "lim")]

    def binding(self, name: str) -> "Reader":
        return replace(self, lexicon=self.lexicon.binding(name), bound=(*self.bound, name))

    def integral(self, node: Node) -> Plain:
        sign, symbol, *body = node.parts
        if not sign.subscript or not sign.superscript:
            raise Unreadable(node.start, r"write an integral as \int_{a}^{b} f \,dx.")
        name = self.lexicon.variable([symbol])
        body = body[:-1] if body and body[-1].kind == "times" else body
        integrand = self.binding(name).term(body) if body else Plain("1")
        low, high = self.value(sign.subscript), self.value(sign.superscript)
        whole = out.called("integral", integrand, Plain(name), low, high)
        return replace(whole, free=(integrand.free - {name}) | low.free | high.free)


def _exponent(name: Node, time: Node) -> Node | None:
    """The power of a name with a time, which may stand on either."""
    if time.marked and (name.superscript or replace(time, superscript=None).marked):
        raise Unreadable(time.start, "put these marks on the name instead.")
    return name.superscript or time.superscript
