"""Central bodies."""

from dataclasses import dataclass
from typing import Any

from rendezvous.errors import suggest


@dataclass(frozen=True)
class Body:
    """Gravitational parameter `mu` (m³/s²), equatorial `radius` (m) and oblateness `j2`."""

    name: str
    mu: float
    radius: float
    j2: float


# boinor's values, repeated so that the usual case need not import it.
EARTH = Body("Earth", 3.986004418e14, 6378136.6, 0.00108263)


def from_boinor(body: Any) -> Body:
    return Body(body.name, float(body.k.si.value), float(body.R.si.value), float(body.J2))


def body_named(name: str) -> Body:
    """Any of boinor's bodies, in any letter case."""
    title = name.strip().title()
    if title == EARTH.name:
        return EARTH
    from boinor import bodies

    known = {body.name: body for body in vars(bodies).values() if isinstance(body, bodies.Body)}
    if title not in known:
        raise ValueError(f"unknown body '{name}'. {suggest(name, known)}")
    return from_boinor(known[title])
