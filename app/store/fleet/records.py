"""Drivers and trips as Redis holds them: each struct in MessagePack, and a driver's fix as doubles."""

from struct import Struct

from msgspec import ValidationError, msgpack
from msgspec.structs import replace

from app.store.fleet import older
from dispatch_core.fleet.driver import NO_FIX, Driver, Fix
from dispatch_core.fleet.trip import Trip

FIX = Struct("<" + "d" * len(Fix._fields))

encode = msgpack.Encoder().encode
_decode_driver, _decode_trip = msgpack.Decoder(Driver).decode, msgpack.Decoder(Trip).decode


def encode_driver(driver: Driver) -> bytes:
    return encode(replace(driver, fix=NO_FIX))


def decode_fix(packed: bytes) -> Fix:
    return tuple.__new__(Fix, FIX.unpack(packed))


def decode_driver(driver_id: str, record: bytes | None, fix: Fix) -> Driver:
    """A driver's first fix is stored a moment before their record. Until then they are offline."""
    driver = _decode_driver(record) if record else Driver(driver_id, "offline", fix.heard_at)
    driver.fix = fix
    return driver


def decode_trip(packed: bytes) -> Trip:
    """Of any format. A trip is rewritten only when it changes, and the record never is."""
    try:
        return _decode_trip(packed)
    except ValidationError:
        return older.trip_of(msgpack.decode(packed))
