"""The pricing layer that the routes and the command line share."""

from service.pricing.requests import price_now

__all__ = ["price_now"]
