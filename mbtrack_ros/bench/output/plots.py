"""Plots as PNG files."""

import io

from matplotlib.figure import Figure

from mbtrack_ros.bench.findings import Plot

MARKERS = "osD^vP*Xh"


def draw(plot: Plot) -> bytes:
    """The PNG of `plot`. Its first line, the default tracker's, is drawn boldest."""
    figure = Figure(figsize=(1.8 + 3.4 * len(plot.panels), 3.4), layout="constrained")
    row = figure.subplots(1, len(plot.panels), squeeze=False)[0]
    for axes, (title, lines) in zip(row, plot.panels.items(), strict=True):
        for index, (name, (xs, ys)) in enumerate(lines.items()):
            axes.plot(
                xs,
                ys,
                label=name,
                marker=MARKERS[index % len(MARKERS)],
                markersize=4,
                markevery=max(len(xs) // 10, 1),
                linewidth=1.1 if index else 2.6,
                zorder=2 if index else 3,
            )
        axes.set(title=title, xlabel=plot.x_label)
        axes.set_ylim(bottom=0)
        axes.locator_params(axis="x", nbins=5)
        axes.grid(alpha=0.3)
    row[0].set_ylabel(plot.y_label)
    row[-1].legend(loc="upper left", bbox_to_anchor=(1.02, 1), frameon=False, fontsize="small")
    figure.suptitle(plot.title)
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=90)
    return png.getvalue()
