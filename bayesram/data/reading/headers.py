"""What a column's header says: its role and its unit."""

import re

from bayesram.data.units import SPELLINGS

ROLES = {
    "gap": "gap gaps if tbf interfailuretime timebetweenfailures",
    "time": "time times t ft failuretime failuretimes age lifetime ttf timetofailure",
    "count": "count counts fc quantity qty failures",
    "cumulative": "cfc cumulative cumulativefailures",
    "number": "fn",
    "failed": "failed event status category censored suspended",
    "entry": "entry",
    "lower": "lower",
    "upper": "upper",
    "demands": "demands trials",
    "unit": "unit id subject machine asset",
    "state": "state",
    "from": "from",
    "to": "to",
    "date": "date created createdat createddate opened reported timestamp datetime",
    "start": "start started starttime outagestart",
    "end": "end ended endtime outageend restored",
}
_ROLE = {name: role for role, names in ROLES.items() for name in names.split()}


def parse(header: str) -> tuple[str | None, str | None]:
    """The role and the unit of a header such as ``Time (h)``."""
    parts = re.findall(r"[^\W_]+", header.lower())
    if role := _ROLE.get("".join(parts)):
        return role, None
    if parts and parts[-1] in SPELLINGS:
        stem = "".join(part for part in parts[:-1] if part != "in")
        bare = not stem and len(parts[-1]) > 2
        return "time" if bare else _ROLE.get(stem), SPELLINGS[parts[-1]]
    return None, None
