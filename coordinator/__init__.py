"""The coordinator: the reserve pool and the local market."""

from .mechanism import Book, Mechanism

__all__ = ["Book", "Mechanism"]
