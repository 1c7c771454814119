"""The figures of Hay, Hewitt, Rovira-Navarro and Katz, and the variants that recover them as printed."""

from jaxtide.paper.printed import PrintedCore

__all__ = ["PrintedCore"]
