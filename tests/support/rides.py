"""Places in the synthetic city, and requests between them."""

DOWNTOWN = {"lat": 37.788, "lon": -122.407}
UPTOWN = {"lat": 37.76, "lon": -122.435}


def ride(request_id: str, **more: object) -> dict[str, object]:
    return {"request_id": request_id, "pickup": DOWNTOWN, "dropoff": UPTOWN} | more


def fleet_of(size: int) -> list[dict[str, object]]:
    """Drivers in a row north of downtown, the nearest first."""
    return [
        {"id": f"cab-{n}", "lat": DOWNTOWN["lat"] + n * 1e-4, "lon": DOWNTOWN["lon"]} for n in range(size)
    ]
