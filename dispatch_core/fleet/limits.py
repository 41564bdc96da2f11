"""The fixed times and sizes of dispatch. Those that a fleet may choose are in `Market`."""

USUAL_SEATS = 4
MAX_WORDS = 32
"""The most attributes that a car has, or a ride requires."""
MAX_VIA = 8

OFFLINE_KEPT_S = 24 * 3600
"""An offline driver is forgotten after this long."""
PROFILE_KEPT_S = 366 * 24 * 3600
"""Or after this, if they have a profile: a van that was parked for the weekend is still a van."""
ENDED_KEPT_S = 3600
"""However long a trip took, the call that ended it can be repeated for this long."""
MOVE_GRACE_S = 300
"""A move expires this long after its expected arrival."""
DECLINE_ECHO_S = 15
"""A decline that names no driver is taken for a repeat if it comes this soon after another."""
MOST_MISSED = 3
"""A driver who lets so many offers in a row lapse is made unavailable."""
LATE_S = 180
"""A next trip's car is chosen afresh once the trip ahead of it has slipped this much. A pickup that is
expected this much later than was promised is in danger."""
BOOKING_GRACE_S = 600
"""A booking is tried until this long past its time."""
BOOKABLE_S = 30 * 24 * 3600
FARTHEST_S = 2 * 3600
"""No car is sent on a longer drive to a pickup, unless a dispatcher names it."""
LOOK_S = 60
"""A promise that is near its time is looked at this often."""
