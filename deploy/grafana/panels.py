"""Grafana's JSON for the few kinds of panel that the dashboards use."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

Json: TypeAlias = dict[str, Any]

MARKET = 'market="$market"'

_SOURCE = {"type": "prometheus", "uid": "${source}"}
_COLUMNS = 24


def rate(metric: str, *labels: str) -> str:
    return f"rate(redispatch_{metric}{{{', '.join([MARKET, *labels])}}}[$__rate_interval])"


def gauge(metric: str, *labels: str) -> str:
    return f"redispatch_{metric}{{{', '.join([MARKET, *labels])}}}"


def quantile(share: float, histogram: str, *labels: str) -> str:
    return f"histogram_quantile({share}, sum by (le) ({rate(f'{histogram}_seconds_bucket', *labels)}))"


def stat(title: str, meaning: str, unit: str, query: str, *steps: tuple[float | None, str]) -> Json:
    """The present value, in the colour of the last step that it has reached."""
    thresholds = [{"value": value, "color": colour} for value, colour in steps or [(None, "text")]]
    defaults = {"color": {"mode": "thresholds"}, "thresholds": {"mode": "absolute", "steps": thresholds}}
    # An instant query, so that a value that has stopped coming is not shown as the present one.
    options = {"reduceOptions": {"calcs": ["last"]}, "colorMode": "value", "graphMode": "none"}
    return _panel("stat", title, meaning, unit, {title: query}, defaults) | {"options": options}


def graph(title: str, meaning: str, unit: str, queries: Mapping[str, str], *, stacked: bool = False) -> Json:
    """Queries over time, by their legends. What the plan expects, marked `(plan)`, is dashed."""
    custom = {
        "lineWidth": 2,
        "fillOpacity": 35 if stacked else 0,
        "showPoints": "never",
        "axisSoftMin": 0,
        "stacking": {"mode": "normal" if stacked else "none"},
    }
    defaults = {"color": {"mode": "palette-classic"}, "custom": custom}
    panel = _panel("timeseries", title, meaning, unit, queries, defaults)
    dashed = [{"id": "custom.lineStyle", "value": {"fill": "dash", "dash": [8, 6]}}]
    panel["fieldConfig"]["overrides"] = [
        {"matcher": {"id": "byName", "options": legend}, "properties": dashed}
        for legend in queries
        if legend.endswith("(plan)")
    ]
    legend = {"showLegend": True, "displayMode": "list", "placement": "bottom", "calcs": []}
    return panel | {"options": {"legend": legend, "tooltip": {"mode": "multi", "sort": "desc"}}}


def _panel(
    kind: str, title: str, meaning: str, unit: str, queries: Mapping[str, str], defaults: Json
) -> Json:
    instant = kind == "stat"
    targets = [
        {
            "refId": chr(65 + n),
            "expr": query,
            "legendFormat": legend,
            "instant": instant,
            "range": not instant,
        }
        for n, (legend, query) in enumerate(queries.items())
    ]
    return {
        "type": kind,
        "title": title,
        "description": meaning,
        "datasource": _SOURCE,
        "targets": targets,
        "fieldConfig": {"defaults": {"unit": unit} | defaults, "overrides": []},
    }


def dashboard(name: str, title: str, meaning: str, rows: Sequence[Sequence[Json]]) -> Json:
    """The panels of a row share its width."""
    panels: list[Json] = []
    top = 0
    for row in rows:
        width, height = _COLUMNS // len(row), 4 if row[0]["type"] == "stat" else 8
        for column, panel in enumerate(row):
            place = {"x": column * width, "y": top, "w": width, "h": height}
            panels.append({"id": len(panels) + 1, "gridPos": place} | panel)
        top += height
    markets = {"query": 'label_values(up{job="redispatch"}, market)', "datasource": _SOURCE, "refresh": 2}
    variables = [
        {"name": "source", "label": "Data source", "type": "datasource", "query": "prometheus"},
        {"name": "market", "label": "Market", "type": "query", "sort": 1} | markets,
    ]
    link = {"title": "Dashboards", "type": "dashboards", "tags": ["redispatch"], "icon": "", "tooltip": ""}
    link_flags = {"asDropdown": False, "targetBlank": False, "includeVars": True, "keepTime": True}
    return {
        "uid": f"redispatch-{name}",
        "title": title,
        "description": meaning,
        "tags": ["redispatch"],
        "schemaVersion": 42,
        "editable": False,
        "graphTooltip": 1,
        "refresh": "10s",
        "time": {"from": "now-1h", "to": "now"},
        "links": [link | link_flags],
        "templating": {"list": variables},
        "panels": panels,
    }
