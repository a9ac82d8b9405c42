"""One look for every figure. Colours are Okabe and Ito's, and never the only thing that tells traces apart."""

import html
from typing import Any

import plotly.graph_objects as go

INK, GREY, GRID = "#1b2430", "#7b8594", "#e4e8ee"
BLUE, SKY, GREEN, ORANGE, VERMILION, PINK = "#0072B2", "#56B4E9", "#009E73", "#E69F00", "#D55E00", "#CC79A7"
SERIES = (BLUE, ORANGE, GREEN, PINK, INK, VERMILION, SKY, GREY)
REGION_COLOURS = (GREEN, ORANGE, GREY, SKY, INK)
DASHES = ("solid", "dash", "dot", "dashdot", "longdash")
AXES = ("radial x", "along-track y", "normal z")


def label(text: str) -> str:
    """Users' text, made safe from plotly's own markup and templates."""
    return html.escape(text, quote=False).replace("%{", "%&#123;").replace("$", "&#36;")


def region_colour(index: int) -> str:
    return REGION_COLOURS[index % len(REGION_COLOURS)]


def translucent(colour: str, opacity: float) -> str:
    return f"rgba({int(colour[1:3], 16)},{int(colour[3:5], 16)},{int(colour[5:7], 16)},{opacity})"


def styled(figure: Any = None, height: int = 400, x: str | None = None, y: str | None = None) -> Any:
    """A new or given figure in the house style, with axis titles `x` and `y`."""
    figure = go.Figure() if figure is None else figure
    figure.update_layout(
        template="none",
        height=height,
        font={"family": "system-ui, Segoe UI, Helvetica, Arial, sans-serif", "size": 13, "color": INK},
        margin={"l": 64, "r": 20, "t": 40, "b": 50},
        legend={"orientation": "h", "yref": "container", "y": 0, "yanchor": "bottom", "x": 0, "font_size": 12},
        hoverlabel={"namelength": -1},
    )
    axis = {
        "gridcolor": GRID,
        "zeroline": False,
        "showline": True,
        "linecolor": GREY,
        "automargin": True,
        "ticks": "outside",
        "tickcolor": GREY,
    }
    figure.update_xaxes(title_text=x, title_standoff=8, **axis)
    return figure.update_yaxes(title_text=y, title_standoff=8, **axis)


def say_instead(figure: Any, text: str) -> Any:
    """A figure with nothing to show says why."""
    figure.add_annotation(text=text, showarrow=False, xref="paper", yref="paper", x=0.5, y=0.5, font_color=GREY)
    return figure.update_layout(height=140).update_xaxes(visible=False).update_yaxes(visible=False)


def zoom_menu(buttons: list[dict[str, Any]]) -> list[dict[str, Any]]:
    menu = {"type": "buttons", "direction": "right", "x": 0, "xanchor": "left", "y": 1.01, "yanchor": "bottom"}
    return [menu | {"buttons": buttons, "font": {"size": 12}, "bordercolor": GRID}] if len(buttons) > 1 else []
