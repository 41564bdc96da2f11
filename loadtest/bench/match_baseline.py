"""What a team would write instead: a FastAPI handler that claims the nearest driver with one script.

It checks no key, counts nothing, logs nothing and remembers no request, all of which is in its favour.
"""

import os

from fastapi import FastAPI
from pydantic import BaseModel, Field
from redis.asyncio import BlockingConnectionPool, Redis

from dispatch_core.market import Market

FREE, BUSY = "baseline:free", "baseline:busy"

_CLAIM = """
local hit = redis.call('GEOSEARCH', KEYS[1], 'FROMLONLAT', ARGV[1], ARGV[2], 'BYRADIUS', ARGV[3], 'km',
  'ASC', 'COUNT', 1, 'WITHDIST')[1]
if not hit then return false end
redis.call('ZREM', KEYS[1], hit[1])
redis.call('HSET', KEYS[2], hit[1], ARGV[4])
return hit
"""


class Place(BaseModel):
    lat: float = Field(ge=-85, le=85)
    lon: float = Field(ge=-180, le=180)


class Ride(BaseModel):
    request_id: str
    pickup: Place
    dropoff: Place
    fare: float | None = None


class Answer(BaseModel):
    request_id: str
    status: str
    driver_id: str | None = None
    pickup_eta_s: int | None = None


def create_app() -> FastAPI:
    app, market = FastAPI(), Market()
    redis = Redis(connection_pool=BlockingConnectionPool.from_url(os.environ["REDISPATCH_REDIS_URL"]))
    claim, reach_km, s_per_km = redis.register_script(_CLAIM), market.reach_km, market.empty_s_per_km

    @app.post("/match")
    async def match(ride: Ride) -> Answer:
        hit = await claim([FREE, BUSY], [ride.pickup.lon, ride.pickup.lat, reach_km, ride.request_id])
        if not hit:
            return Answer(request_id=ride.request_id, status="unmatched")
        eta_s = round(float(hit[1]) * s_per_km)
        return Answer(
            request_id=ride.request_id, status="matched", driver_id=hit[0].decode(), pickup_eta_s=eta_s
        )

    return app
