"""How the models were chosen, how well they fit, and whether their samplers can be trusted."""

from collections import Counter
from functools import partial
from typing import Any

import numpy as np

from bayesram.app import plot
from bayesram.app.analysis import checks
from bayesram.app.analysis.checks import named
from bayesram.app.analysis.findings import Findings, optional
from bayesram.app.display.elements import Text, table
from bayesram.app.display.sheet import Sheet
from bayesram.app.report.elements import MOST_PICTURES, picture
from bayesram.app.wording import figure, percent, share, written
from bayesram.phrases import plural
from bayesram.predictive.averages import Average
from bayesram.predictive.occupation import occupancy
from bayesram.predictive.posterior import Posterior


def choice(sheet: Sheet) -> list[Any]:
    """The weights of each average, and the parameters of each fit or leading model."""
    findings, items = sheet.findings, list[Any]()
    averages = [pair for pair in checks.estimates(findings.model) if isinstance(pair[1], Average)]
    for name, average in averages[:MOST_PICTURES]:
        best, weight = average.weights.idxmax(), share(average.weights.max())
        words = f"The answer averages {len(average.fits)} models; {best} weighs most, at {weight}."
        items.append(
            Text(
                named(name, words if average.fits.keys() - {best} else f"The one model is {best}.")
            )
        )
        if len(average.fits) > 1:
            caption = named(name, "Each draw of the answer follows one model, chosen by weight.")
            items.append(picture(partial(plot.comparison, average), caption))
    if len(findings.tables.get("models", ())) > 1:
        items.append(sheet.table("models"))
    leaders = checks.leading_fits(findings.model)
    if leaders and not averages:
        laws = [named(name, Posterior.of(fit).problem.family.name) for name, fit in leaders[:20]]
        items.append(Text(f"The model was given, not chosen: {'; '.join(laws)}."))
    items.append(_parameters(leaders, findings.prob))
    if len(leaders) == 1:
        name, fit = leaders[0]
        caption = named(name, "A prior that lies flat had little say in the answer.")
        items.append(picture(partial(plot.prior_posterior, fit), caption))
    return [item for item in items if item]


def _parameters(leaders: list[tuple[str, Any]], prob: float) -> Any:
    rows, units = [], dict[Any, list[str]]()
    for name, fit in leaders:
        units.setdefault(Posterior.of(fit).time_unit, []).append(name)
        for key, row in checks.main_parameters(fit, prob).iterrows():
            ends = f"{figure(row['lower'])} to {figure(row['upper'])}"
            rows.append([named(name, str(key)), figure(row["median"]), ends])
    clocks = [
        unit + f" for {', '.join(names[:10])}" * (len(units) > 1)
        for unit, names in units.items()
        if unit
    ]
    caption = f"Times and rates are in {'; in '.join(clocks)}." if clocks else ""
    return rows and table(["Parameter", "Median", f"{percent(prob)} interval"], rows, caption)


def diagnostics(findings: Findings) -> list[Any]:
    """The checks of fit, and each sampler's record."""
    found = [pair for pair in checks.checks_of_fit(findings.model) if len(pair[1].u) > 2]
    items: list[Any] = [Text(named(name, _verdict(check))) for name, check in found]
    for name, check in found[:2]:
        words = f"If the {check.model} model is right, the line keeps to the diagonal."
        items.append(picture(partial(plot.u_plot, check), named(name, words)))
    items.append(_occupancy(findings))
    runs = list(checks.sampling(findings.model))
    if chains := [one for one in runs if one.r_hat is not None]:
        rows = [
            [c.name, c.method, f"{c.draws:,}", f"{c.ess:,.0f}", f"{c.r_hat:.3f}"] for c in chains
        ]
        caption = "R-hat should be near 1, and the effective draws in the hundreds or more."
        items.append(table(["Fit", "Method", "Draws", "Effective", "R\u2011hat"], rows, caption))
    if direct := Counter(f"{c.draws:,} draws, {c.method}" for c in runs if c.r_hat is None):
        listed = "; ".join(f"{plural(count, 'fit')} ({how})" for how, count in direct.items())
        items.append(Text(f"Drawn directly, with no convergence to check: {listed}.", "note"))
    return [item for item in items if item]


def _occupancy(findings: Findings) -> Any:
    if "children" not in dir(findings.model) or "posterior" not in findings.model.children:
        return None
    shares = optional("check of the chain", occupancy, findings.model, prob=findings.prob)
    if shares is None:
        return None
    rows = []
    for state, row in shares.iterrows():
        seen, *ends = written(row[["observed", "lower", "upper"]].tolist(), "chance", True)
        rows.append([str(state), seen, " to ".join(ends)])
    header = ["State", "Observed", f"{percent(findings.prob)} of simulations"]
    return table(header, rows, "Each state's share of the record, against the model.")


def _verdict(check: Any) -> str:
    fit = "is consistent with" if check.fits else "does not fit"
    level = "p > 0.5" if check.p_value > 0.5 else f"p = {check.p_value:.2g}"
    words = f"The {check.model} model {fit} the data ({level})."
    if np.isnan(check.trend):
        return words
    trend = "grow rarer" if check.trend < 0 else "grow more frequent"
    trend = trend if check.trend_p < 0.05 else "show no clear trend"
    return f"{words} Failures {trend} (Laplace statistic {check.trend:.1f})."
