"""Pictures of results. Matplotlib loads only when one is drawn."""

from .picture import check_plot_path, plot

__all__ = ["check_plot_path", "plot"]
