"""The body of POST /calibrate/issuer, with the limit that guards a server."""

from pydantic import Field

from bondgrid.contract import issuer

MOST_QUOTES = 500


class IssuerRequest(issuer.IssuerRequest):
    __doc__ = issuer.IssuerRequest.__doc__

    quotes: list[issuer.BondQuote] = Field(
        default_factory=list, max_length=MOST_QUOTES, description=issuer.QUOTES
    )
