"""Wraps QuantLib's business-day calendars in plain Python dates. It is slow to import."""

from datetime import date
from functools import lru_cache

import QuantLib

from bondgrid.contract.dated import Calendar, PaymentConvention

CALENDARS: dict[Calendar, QuantLib.Calendar] = {
    "none": QuantLib.NullCalendar(),
    "weekends_only": QuantLib.WeekendsOnly(),
    "target": QuantLib.TARGET(),
    "us_government_bond": QuantLib.UnitedStates(QuantLib.UnitedStates.GovernmentBond),
    "us_federal_reserve": QuantLib.UnitedStates(QuantLib.UnitedStates.FederalReserve),
    "us_settlement": QuantLib.UnitedStates(QuantLib.UnitedStates.Settlement),
    "us_nyse": QuantLib.UnitedStates(QuantLib.UnitedStates.NYSE),
    "australia": QuantLib.Australia(),
    "brazil": QuantLib.Brazil(),
    "canada": QuantLib.Canada(),
    "denmark": QuantLib.Denmark(),
    "germany": QuantLib.Germany(QuantLib.Germany.Settlement),
    "japan": QuantLib.Japan(),
    "mexico": QuantLib.Mexico(),
    "new_zealand": QuantLib.NewZealand(),
    "norway": QuantLib.Norway(),
    "poland": QuantLib.Poland(),
    "south_africa": QuantLib.SouthAfrica(),
    "sweden": QuantLib.Sweden(),
    "switzerland": QuantLib.Switzerland(),
    "united_kingdom": QuantLib.UnitedKingdom(),
}
# Holidays that are newer than QuantLib's calendars.
_NEW_HOLIDAYS: dict[Calendar, list[date]] = {
    "australia": [date(2026, 4, 27), date(2027, 4, 26)],  # Sydney's, for a weekend's Anzac Day.
    "poland": [date(year, 12, 24) for year in range(2025, QuantLib.Date.maxDate().year())],
}
for _name, _days in _NEW_HOLIDAYS.items():
    for _day in _days:
        CALENDARS[_name].addHoliday(QuantLib.Date.from_date(_day))

_ADJUSTMENTS: dict[PaymentConvention, int] = {
    "following": QuantLib.Following,
    "modified_following": QuantLib.ModifiedFollowing,
    "preceding": QuantLib.Preceding,
    "modified_preceding": QuantLib.ModifiedPreceding,
}


@lru_cache(maxsize=32768)  # The bonds of a portfolio share most of their dates.
def adjusted(due: date, calendar: Calendar, convention: PaymentConvention) -> date:
    """Return the business day on which a payment that is due on `due` is made."""
    paid = CALENDARS[calendar].adjust(QuantLib.Date.from_date(due), _ADJUSTMENTS[convention])
    return date(paid.year(), paid.month(), paid.dayOfMonth())


@lru_cache(maxsize=32768)
def business_days_before(day: date, count: int, calendar: Calendar) -> date:
    """Return the date that is `count` business days before `day`."""
    found = CALENDARS[calendar].advance(QuantLib.Date.from_date(day), -count, QuantLib.Days)
    return date(found.year(), found.month(), found.dayOfMonth())
