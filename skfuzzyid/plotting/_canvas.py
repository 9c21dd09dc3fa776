"""Panels to draw on, and text that shows as it was typed."""

from typing import Any

import numpy as np

MAX_PANELS = 64

# Column names are not mathtext or TeX, whatever signs they hold.
_LITERAL = {"parse_math": False, "usetex": False}


def _pyplot() -> Any:
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError(
            "Drawing needs matplotlib, which comes with the 'plot' extra: "
            "pip install 'skfuzzyid[plot]'"
        ) from error
    return plt


def check_panel_count(count: int) -> None:
    if count > MAX_PANELS:
        raise ValueError(
            f"This plot would have {count} panels, and the limit is {MAX_PANELS}. "
            "Choose fewer columns with features=."
        )


class Display:
    """Base of the displays: finds the panels, and keeps `ax_` and `figure_`."""

    ax_: Any
    figure_: Any

    def _panels(
        self,
        ax: Any,
        shape: tuple[int, int],
        size: tuple[float, float] = (4.2, 3.0),
        *,
        heights: list[float] | None = None,
        **shared: bool | str,
    ) -> Any:
        """A (rows, columns) array of axes.

        New panels have this `size` in inches, and take `sharex` and `sharey`.
        """
        plt, count = _pyplot(), shape[0] * shape[1]
        check_panel_count(count)
        if ax is None:
            inches = (size[0] * shape[1] + 1, size[1] * shape[0] + 0.7)
            figure = plt.figure(figsize=inches, layout="constrained")
            axes = figure.subplots(
                *shape, squeeze=False, height_ratios=heights, **shared
            )
        elif isinstance(ax, plt.Axes) and count > 1:
            if ax.get_subplotspec() is None or not ax.get_visible():
                raise ValueError(
                    f"This ax cannot be divided into {count} panels. Pass {count} axes, "
                    "such as the ax_ of an earlier display."
                )
            ax.set_visible(False)
            cells = ax.get_subplotspec().subgridspec(*shape, height_ratios=heights)
            axes = cells.subplots(squeeze=False, **shared)
        else:
            axes = np.array(ax, dtype=object)
            if axes.size != count or not all(
                isinstance(a, plt.Axes) for a in axes.flat
            ):
                raise ValueError(
                    f"ax must be one matplotlib Axes, or one for each of the {count} "
                    f"panel(s) of this plot; got {ax!r}."
                )
            axes = axes.reshape(shape)
        self.ax_ = axes.item() if count == 1 else axes.squeeze()
        self.figure_ = axes[0, 0].figure
        return axes


def label(
    ax: Any, x: str | None = None, y: str | None = None, title: str | None = None
) -> None:
    if x is not None:
        ax.set_xlabel(x, **_LITERAL)
    if y is not None:
        ax.set_ylabel(y, **_LITERAL)
    if title is not None:
        ax.set_title(title, fontsize="medium", **_LITERAL)


def legend(ax: Any, title: str | None = None, *, above: bool = False) -> None:
    """List each label once.

    matplotlib drops a label that starts with an underscore, so none may start with a
    user's name.
    """
    handles, labels = ax.get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    if not entries:
        return
    options: dict[str, Any] = {"fontsize": "small", "title_fontsize": "small"}
    if above:
        options |= {"loc": "lower right", "bbox_to_anchor": (1, 1), "ncols": 5}
        options |= {"frameon": False, "borderaxespad": 0, "columnspacing": 1}
    box = ax.legend(entries.values(), entries.keys(), title=title, **options)
    for text in [box.get_title(), *box.get_texts()]:
        text.set(**_LITERAL)
