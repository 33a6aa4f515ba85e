"""What a desk would write without bondgrid: yields and z-spreads from a file, with QuantLib.

Usage: python quantlib_quotes.py BONDS CURVE OUTPUT
"""

import csv
import math
import sys
from pathlib import Path

import QuantLib as ql  # noqa: N813


def records(path):
    with Path(path).open(newline="") as file:
        return list(csv.DictReader(file))


def main(bonds_path, curve_path, output_path):
    bonds, pillars = records(bonds_path), records(curve_path)
    today = ql.DateParser.parseISO(bonds[0]["settlement_date"])
    ql.Settings.instance().evaluationDate = today
    years, thirty = ql.Actual365Fixed(), ql.Thirty360(ql.Thirty360.BondBasis)
    dates = [today + round(365 * float(pillar["time"])) for pillar in pillars]
    factors = [math.exp(-float(pillar["time"]) * float(pillar["zero_rate"])) for pillar in pillars]
    curve = ql.DiscountCurve([today, *dates], [1.0, *factors], years)
    curve.enableExtrapolation()
    half_year, calendar = ql.Period(6, ql.Months), ql.NullCalendar()
    rules = ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, False

    for row in bonds:
        issue, maturity = (ql.DateParser.parseISO(row[n]) for n in ("issue_date", "maturity_date"))
        schedule = ql.Schedule(issue, maturity, half_year, calendar, *rules)
        bond = ql.FixedRateBond(0, 100, schedule, [float(row["coupon_rate"])], thirty)
        price = ql.BondPrice(float(row["clean_price"]), ql.BondPrice.Clean)
        row["yield_to_maturity"] = bond.bondYield(price, thirty, ql.Compounded, ql.Semiannual)
        row["z_spread"] = ql.BondFunctions.zSpread(
            bond, price, curve, years, ql.Continuous, ql.Annual
        )
    with Path(output_path).open("w", newline="") as file:
        writer = csv.DictWriter(file, bonds[0])
        writer.writeheader()
        writer.writerows(bonds)


if __name__ == "__main__":
    main(*sys.argv[1:])
