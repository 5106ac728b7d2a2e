"""Shadow prices in sentences, and the reason for each that is not given."""

from predprey.analysis.binding import constant_in
from predprey.analysis.post_optimality import PostOptimality
from predprey.analysis.sensitivity.shadow_prices import ShadowPrices
from predprey.formatting import assigned, estimated, figure, listed
from predprey.history.run_record import Record

_SHOWN_ERROR = 0.02  # of a price
_FAILURES = {
    "few": "too few evaluations show what happens beside the best design",
    "steps": "every variable moves in steps: more room buys a whole step or nothing",
    "blocked": "the model seems to fail where better designs would lie",
    "rough": "the surrogate finds no smooth optimum near the best design",
    "worse": "the surrogate does not bear out the best design: its own optimum is worse",
    "flat": (
        "the model gives many designs the same value for {}, as for a pass or a fail, so there is no gradient. "
        "Let it return the quantity behind that, such as the stress itself"
    ),
}
_MISSING = {
    "steps": "it only holds back variables that move in steps, so more room buys a whole step or nothing",
    "mixture": "too few evaluations show what happens beside it",
    "vague": (
        "the gradients are too uncertain there, as at a kink. If the model returns the largest of several values, "
        "let it return them all; otherwise evaluate more designs"
    ),
}


def shadow_price_sentences(analysis: PostOptimality) -> list[str]:
    record, prices = analysis.record, analysis.findings.shadow_prices
    if not record.ledger.constrained:
        return []
    if record.space.scatters:
        return [
            "There are no shadow prices where variables scatter. To price a constraint, loosen it and amend the run."
        ]
    if len(record.labels.objectives) > 1:
        return ["Shadow prices need one objective. Make the others constraints, and run with these results reused."]
    if prices is None:
        return ["There are no shadow prices, since no design is feasible."]
    if prices.failure:
        culprits = listed([name or record.labels.objectives[0] for name in prices.culprits])
        return [f"There are no shadow prices, since {_FAILURES[prices.failure].format(culprits)}."]
    sentences = [_price(record, prices, name) for name in prices.values]
    sentences += _conditions(record, prices) if sentences else []
    for cause, words in _MISSING.items():
        sentences += [
            f"There is no shadow price for {name}: {words}." for name in prices.missing if prices.missing[name] == cause
        ]
    if prices.held and not sentences:
        return [f"No constraint has a shadow price {_while(prices)}. More room may still buy a whole step or a label."]
    if prices.optimum is not None and not sentences:
        return ["No constraint binds at the best design, but the surrogate expects better designs, at which one may."]
    return sentences or ["No constraint binds, so more room in one would gain nothing."]


def _price(record: Record, prices: ShadowPrices, constraint: str) -> str:
    price, error = prices.values[constraint], prices.errors[constraint]
    if not price:
        return f"{constraint} binds, but more room in it alone would gain nothing."
    amount = estimated(abs(price), error) if error > _SHOWN_ERROR * abs(price) else figure(abs(price), 3)
    units = record.units
    room = "that is added to the right side of" if constraint in record.labels.eq else "more room in"
    objective, verb = record.labels.objectives[0], "rises" if price > 0 else "falls"
    sentence = f"{objective} {verb} by {units.after(amount, objective)} for each {units.of(constraint) or 'unit'}"
    sentence += f" {room} {constraint}"
    if size := constant_in(constraint):
        sentence += f", so 1% more room is worth {units.after(figure(abs(price) * size / 100, 2), objective)}"
    return f"{sentence}."


def _conditions(record: Record, prices: ShadowPrices) -> list[str]:
    sentences = [f"These hold {_while(prices)}."] * bool(prices.held)
    if prices.relaxed:
        sentences.append(f"They are averages over several steps of {listed(prices.relaxed)}.")
    if prices.optimum is not None:
        design = assigned(record.space.mappings(prices.optimum[None])[0])
        sentences.append(
            f"They hold at the optimum that the surrogate expects, which the run has not reached: {design}."
        )
    if prices.slack:
        verb = "bind" if prices.slack[1:] else "binds"
        sentences.append(
            f"{listed(prices.slack)} {verb} only at the surrogate's optimum: the best design leaves some room."
        )
    return sentences


def _while(prices: ShadowPrices) -> str:
    return f"while {listed(prices.held)} {'stay' if prices.held[1:] else 'stays'} the same"
