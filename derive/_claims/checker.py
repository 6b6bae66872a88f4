"""The verdict on one statement: a proof if one is found, and otherwise a search."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import sympy as sp
from mpmath import mp

from derive._claims import balls, evidence
from derive._claims.balls import NoValue
from derive._claims.domain import Domain
from derive._claims.evaluation import DIGITS, is_moderate
from derive._claims.hints import hint
from derive._claims.nodes import T, ordered, real
from derive._claims.problems import Problem, problems, together
from derive._claims.proof import is_empty, is_proved, is_tie
from derive._claims.records import PASSES, Finding, Outcome, Relation, Statement, Undecided
from derive._claims.runs import along_solutions, cover_each_branch, is_reached
from derive._claims.search import Search, Survey
from derive._claims.trials import Trial, has_a_value

_WORST_FIRST = ("refuted", "undecided", "approximate", "confirmed", "proved")
_NOWHERE = "No point was found that meets the assumptions. Check them, and the values in 'at'."
_UNREACHED = "No solution was found that meets the assumptions. Check them."
_FEW_SOLUTIONS, _MANY_SOLUTIONS = 6, 36
_WHOLE_SHAPES = (2, 3, 10)
_AUDIT_DIGITS = 22


def check(statement: Statement, *, symbolic: bool = True) -> Finding:
    """With `symbolic` off, it only searches. That is quicker where the algebra is heavy."""
    findings, advice = [], ""
    try:
        with mp.workdps(DIGITS):
            for problem in problems(statement):
                advice = evidence.empty_start(problem)
                for domain in problem.states:
                    if found := _Check(problem, domain, symbolic).witnessed():
                        findings.append(found)
                        if found.verdict == "refuted":
                            return found
    except Undecided as reason:
        findings.append(Finding("undecided", str(reason)))
    nowhere = Finding("undecided", _NOWHERE + advice)
    worst = min(findings, key=lambda x: _WORST_FIRST.index(x.verdict), default=nowhere)
    if worst.verdict == "undecided":
        cases = (check(case, symbolic=symbolic) for case in _special_cases(statement))
        return next((found for found in cases if found.verdict == "refuted"), worst)
    return worst


def _special_cases(statement: Statement) -> Iterator[Statement]:
    """Solutions with a gamma stay are known if its shape is whole, and otherwise at their start."""
    if statement.model is None or statement.form != "delay":
        return
    given, shapes = statement.given, {real(stay.shape) for stay in statement.model.stays}
    if free := ordered({x for x in shapes if x.free_symbols} - {each.left for each in given}):
        for count in _WHOLE_SHAPES:
            more = (Relation(x, "=", sp.Integer(count)) for x in free)
            yield replace(statement, given=(*given, *more))
    elif sp.oo not in shapes and not together(given).has(T):
        yield replace(statement, given=(*given, Relation(T, "=", sp.S.Zero)))


class _Check:
    """One domain of one problem."""

    def __init__(self, problem: Problem, domain: Domain, symbolic: bool) -> None:
        self.problem, self.domain, self.symbolic = problem, domain, symbolic
        self.statement, self.search = problem.statement, Search(problem, domain)
        self.states, self.runs = self.search.survey, Survey()

    def witnessed(self) -> Finding | None:
        """A pass needs a point at which the claim has a value, and a solution if it can."""
        if not (found := self._finding()) or found.verdict not in PASSES:
            return found
        tried = [
            x for y in (self.states, self.runs) for x in y.having(Outcome.HOLDS, Outcome.FAILS)
        ]
        if not any(has_a_value(self.problem, each) for each in tried):
            nowhere = replace(tried[0], outcome=Outcome.SINGULAR)
            return Finding("undecided", evidence.trouble(self.problem, nowhere))
        if self.problem.needs_a_witness:
            points = [each.point for each in self.states.trials]
            with suppress(Undecided):
                if not (self.runs.having(Outcome.HOLDS) or is_reached(self.problem, points)):
                    return Finding("undecided", _UNREACHED)
        return found

    def _finding(self) -> Finding | None:
        """None if the domain is empty, or has no point that is known and a proof for any other."""
        if is_empty(self.domain):
            return None
        self.search.briefly()
        self._audit()
        # A proof is cheaper than solutions are, unless high derivatives must be written out.
        hard = max(self.domain.orders.values(), default=0) > 4
        if (self.problem.states_are_reached or hard) and (found := self._refuted(_FEW_SOLUTIONS)):
            return found
        if self.symbolic and not self.statement.approach and is_proved(self.problem, self.domain):
            if not self.states.trials:
                return None
            if self.states.doubts and (found := self._refuted(1)):
                return found
            if self.states.having(Outcome.HOLDS, Outcome.FAILS) or self.runs.having(Outcome.HOLDS):
                return Finding("proved", evidence.proof(self.problem))
        if not self.states.doubts:
            self.search.widely()
        if found := self._refuted(_MANY_SOLUTIONS):
            return found
        return self._by_solutions() if self.states.doubts else self._passed(self.states)

    def _audit(self) -> None:
        """SymPy's integrals and limits are believed only where the numbers agree with them."""
        for raw, closed in self.problem.translate.closed.items():
            if raw == closed or not self.states.trials:
                continue
            agreed = [_agree(trial, raw, closed) for trial in self.states.trials]
            # Over a finite range, quadrature fails at round numbers only if there is a pole.
            finite = isinstance(raw, sp.Integral) and not raw.has(sp.oo, -sp.oo)
            if False in agreed or True not in agreed or (finite and None in agreed[:4]):
                kind = "an integral" if isinstance(raw, sp.Integral) else "a limit"
                raise Undecided(f"The value of {kind} could not be established. It may not exist.")

    def _refuted(self, solutions: int) -> Finding | None:
        problem, survey = self.problem, self.states
        if survey.doubts and not problem.states_are_reached:
            suspects = [each.point for each in survey.having(Outcome.FAILS)]
            survey = self.runs = along_solutions(problem, suspects, solutions)
        if failures := survey.having(Outcome.FAILS):
            text = evidence.failure(problem, failures[0])
            if self.symbolic and not self.statement.approach:
                others = failures[1:5] + survey.having(Outcome.HOLDS)[:5]
                text = f"{text} {hint(problem, failures[0], others)}".strip()
            return Finding("refuted", text + evidence.shared_population(problem))
        # A strict inequality also fails where its sides are provably equal.
        for tie in survey.having(Outcome.TIED)[:3] if problem.states_are_reached else ():
            if self.symbolic and is_tie(problem.relations[tie.link], self.domain, tie.point):
                return Finding("refuted", evidence.failure(problem, tie))
        return None

    def _by_solutions(self) -> Finding:
        """Solutions reach less far than states do, so they confirm only a smooth identity."""
        problem, statement = self.problem, self.statement
        if any(each.sign == "=" for _, later in problem.starts for each in later):
            return Finding(
                "undecided",
                "It does not follow from the equations at each state, and no solution was found "
                "that breaks it where the equalities in 'assume' hold.",
            )
        fixed = not any(domain.variables for domain, _ in problem.starts)
        if problem.looks_at_the_end and not (fixed or problem.motion.one_way):
            return Finding(
                "undecided",
                "No solution that was tried breaks it, but where this model ends up may change at "
                "a threshold. For an equilibrium, assume that the derivatives are 0.",
            )
        smooth = not together(problem.relations).has(sp.Abs, sp.Heaviside, sp.Max, sp.Min)
        exact = not statement.tolerance and not statement.approach
        identity = smooth and exact and all(each.sign == "=" for each in problem.relations)
        # Failing nearly everywhere shows a link between the states, and no fault in a region.
        linked = 2 * len(self.states.doubts) > len(self.states.trials)
        held = self.runs.having(Outcome.HOLDS)
        carries_over = identity and linked and cover_each_branch(problem, self.domain, held)
        if carries_over or (fixed and len(self.runs.trials) == len(problem.starts)):
            return self._passed(self.runs)
        return Finding(
            "undecided",
            "No solution that was tried breaks it, but it does not follow from the equations "
            "at each state, and solutions cannot be followed across the whole domain.",
        )

    def _passed(self, survey: Survey) -> Finding:
        """Points at which nothing could be told must be few, and none of them essential."""
        held, skipped = survey.having(Outcome.HOLDS), survey.having(*evidence.TROUBLE)
        unknown = [x for x in survey.essential if x.outcome in (Outcome.IMPRECISE, Outcome.TIED)]
        unknown += [x for x in survey.having(Outcome.TIED) if is_moderate(x.point)]
        unknown += survey.having(Outcome.SLOW)
        if unknown or len(skipped) > len(held):
            return Finding("undecided", evidence.trouble(self.problem, (unknown or skipped)[0]))
        if not held:
            return Finding("undecided", _NOWHERE + evidence.empty_start(self.problem))
        if self.statement.approach:
            error = evidence.leading_error(
                self.problem, self.domain if self.symbolic else None, held
            )
            return Finding("approximate", f"True in the limit. {error}")
        extent = evidence.extent(len(held), len(skipped), along=survey is self.runs)
        if self.statement.tolerance:
            return Finding("approximate", evidence.within_tolerance(self.problem, held, extent))
        digits = " to 40 digits" * any(each.sign == "=" for each in self.problem.relations)
        return Finding("confirmed", f"No proof, but true{digits}{extent}.")


def _agree(trial: Trial, raw: sp.Expr, closed: sp.Expr) -> bool | None:
    try:
        values = replace(trial, digits=_AUDIT_DIGITS).values(raw, closed)
    except NoValue:
        return None
    return balls.vanishes(balls.subtract(*values))
