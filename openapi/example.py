"""Usage: python example.py [URL [KEY]]"""

import sys

from bondgrid_client import AuthenticatedClient, models
from bondgrid_client.api.prices import price
from bondgrid_client.api.risk import scenarios
from bondgrid_client.api.surfaces import create_surface, query_surface

url = sys.argv[1] if len(sys.argv) > 1 else "http://127.0.0.1:8000"
key = sys.argv[2] if len(sys.argv) > 2 else "unused"

bond = models.CashFlowBond(
    kind="cash_flows",
    face=10,
    coupons=[models.Coupon(time=0.5, amount=1), models.Coupon(time=1, amount=1)],
)
model = models.Model(
    rates=models.VasicekRates(
        kind="vasicek", mean_reversion=0.379, long_term_mean=0.098, volatility=0.077
    ),
    firm=models.Firm(volatility=1, payout_rate=0.05),
    recovery=0.5,
    hazard=[models.HazardPiece(until=0.5, rate=0.1), models.HazardPiece(rate=0.3)],
)
request = models.PriceRequest(
    bond=bond, model=model, state=models.State(firm_value=20.276, short_rate=0.04)
)

with AuthenticatedClient(url, token=key) as client:
    priced = price.sync(client=client, body=request)
    assert isinstance(priced, models.PriceReply), priced
    print(f"price: {priced.price:.4f}")

    domain = models.DomainRequest(
        firm_value=models.FirmValueRange(min_=5, max_=40),
        short_rate=models.ShortRateRange(min_=0, max_=0.1),
    )
    surface = create_surface.sync(
        client=client, body=models.SurfaceRequest(bond=bond, model=model, domain=domain)
    )
    assert isinstance(surface, models.SurfaceReply), surface
    points = models.QueryRequest(
        firm_value=[11.13, 20.276, 33.4], short_rate=[0.04], measures=["price"]
    )
    columns = query_surface.sync(surface.id, client=client, body=points)
    assert isinstance(columns, models.QueryReply), columns
    print("surface:", *(f"{value:.4f}" for value in columns.price or []))

    held = models.Position(bond=bond, amount=1000, model=model, state=request.state)
    shock = models.Shock(kind="firm_value", values=[0, -0.2, 0.2])
    book = models.ScenariosRequest(positions=[held], shocks=[shock])
    stressed = scenarios.sync(client=client, body=book)
    assert isinstance(stressed, models.ScenariosReply), stressed
    print("profits:", *(f"{profit:.2f}" for profit in stressed.pnl))

    # A step of a tenth of a year is too long for this grid. Each kind of 422 has its own class.
    request.grid = models.Grid(dx=0.1, dr=0.02, dt=0.1)
    error = price.sync(client=client, body=request)
    assert isinstance(error, models.UnstableGridProblem), error
    print(f"refused: {error.code}, try dt = {error.suggested_grid.dt}")
