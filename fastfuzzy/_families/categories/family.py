"""The parts that every family of categories gives to the higher layers."""

from typing import Any

from .base import CategoryModel


class Categories(CategoryModel):
    """What such a family derives from. It has yet to say how a category is chosen."""

    @classmethod
    def reader(cls) -> Any:
        from .reader import CategoryReader

        return CategoryReader()

    def quantities(self) -> Any:
        from .quantities import CategoryQuantities

        return CategoryQuantities(self)

    def check(self, fit: Any, data: Any) -> Any:
        from .goodness.check import CategoryCheck

        return CategoryCheck.of(self, fit, data)

    def advice(self, fit: Any) -> list[str]:
        from .advice import items_differ

        return items_differ(fit)

    def figures(self) -> Any:
        from .figures import CategoryFigures

        return CategoryFigures(self)
