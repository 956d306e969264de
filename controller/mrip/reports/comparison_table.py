"""A comparison as plain text."""

from dataclasses import replace

from mrip.reports import summary
from mrip.reports.figures import to_half_width
from mrip.results.comparison import Comparison
from mrip.results.result import Metric


def comparison_summary(found: Comparison) -> str:
    other = replace(found, model=found.b_model, params=found.b_params)
    lines = [f"A: {summary.title(found)}", f"B: {summary.title(other)}", ""]
    interval = summary.headings(found)[2]
    rows = [["metric", "A", "B", "B − A", interval, "precision", "target", ""]]
    for name, metric in found.metrics.items():
        _, *cells, remark = summary.metric_row(name, metric)
        sides = [
            to_half_width(side[name].estimate, side[name].half_width) for side in (found.a, found.b)
        ]
        rows.append([name, *sides, *cells, ", ".join(filter(None, (remark, verdict(metric))))])
    lines += [*summary.align(rows), ""] if found.metrics else []
    return "\n".join([*lines, *pairing(found), *summary.ending(found)])


def pairing(found: Comparison) -> list[str]:
    if not found.paired:
        return ["A and B drew independent random numbers."]
    if gain := found.pairing_gain.get(found.slowest_metric or next(iter(found.metrics), "")):
        return [f"Without common random numbers, this would take {gain:,.1f} times the work."]
    return []


def verdict(difference: Metric) -> str:
    if difference.low is None or difference.high is None or difference.note:
        return ""
    if difference.low <= 0 <= difference.high:
        return "no clear difference"
    return "B is higher" if difference.low > 0 else "B is lower"
