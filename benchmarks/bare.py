"""The least that a FastAPI service could do with a /price body: validate it, return a constant."""

import sys

import uvicorn
from fastapi import FastAPI

from bondgrid.contract.price import PriceRequest

app = FastAPI()


@app.post("/price")
async def price(request: PriceRequest) -> dict[str, float]:
    return {"price": 1.0}


@app.get("/readyz")
async def ready() -> bool:
    return True


if __name__ == "__main__":
    uvicorn.run(app, host="127.0.0.1", port=int(sys.argv[-1]), log_level="error", access_log=False)
