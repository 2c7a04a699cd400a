"""An OUCH 4.2 session on loopback, with both ends run by Nasdaq's nasdaq-protocols.

Usage: ouch_session.py PORT PASSWORD SIDE,CENTS,DISPLAY,accept|fill|reject...
"""

# The package ships no types, so its classes and their keywords are unknown to mypy.
# mypy: disable-error-code="import-untyped, call-arg"
# mypy: disallow-subclassing-any=False

import asyncio
import sys
from datetime import datetime
from typing import Any, ClassVar
from zoneinfo import ZoneInfo

from nasdaq_protocols import ouch, soup
from nasdaq_protocols.common.message import (
    CharAscii,
    Field,
    FixedAsciiString,
    Record,
    UnsignedIntBE,
    UnsignedLongBE,
)

TYPES = {
    "timestamp reference match": UnsignedLongBE,
    "shares price time_in_force minimum": UnsignedIntBE,
    "side display capacity iso cross state weight liquidity reason": CharAscii,
    "token": FixedAsciiString(length=14),
    "stock": FixedAsciiString(length=8),
    "firm": FixedAsciiString(length=4),
}
TERMS = "token side shares stock price time_in_force firm display"


def body(names: str) -> type[Record]:
    """The layout of a message that has these fields after its type."""
    types = {name: kind for group, kind in TYPES.items() for name in group.split()}

    class Body(Record):
        Fields: ClassVar = [Field(name, types[name]) for name in names.split()]

    return Body


class Enter(ouch.Message, indicator=ord("O"), direction="incoming"):
    BodyRecord = body(f"{TERMS} capacity iso minimum cross")


class Accepted(ouch.Message, indicator=ord("A"), direction="outgoing"):
    BodyRecord = body(f"timestamp {TERMS} reference capacity iso minimum cross state weight")


class Executed(ouch.Message, indicator=ord("E"), direction="outgoing"):
    BodyRecord = body("timestamp token shares price liquidity match")


class Rejected(ouch.Message, indicator=ord("J"), direction="outgoing"):
    BodyRecord = body("timestamp token reason")


ANSWERS: dict[str, list[type[ouch.Message]]] = {
    "accept": [Accepted],
    "fill": [Accepted, Executed],
    "reject": [Rejected],
}


def filled_in(message: ouch.Message, **values: Any) -> ouch.Message:
    """Sets those of the values that the message has a field for."""
    for field in message.BodyRecord.Fields:
        setattr(message, field.name, values[field.name])
    return message


class Exchange(soup.SoupServerSession):
    """Does with each order what its token says."""

    async def on_login(self, msg: soup.LoginRequest) -> soup.LoginAccepted:
        return soup.LoginAccepted("SESSION001", 1)

    async def on_unsequenced(self, msg: soup.UnSequencedData) -> None:
        _, order = Enter.BodyRecord.from_bytes(msg.data[1:])
        terms = {field.name: getattr(order, field.name) for field in order.Fields}
        fate, number = order.token.split()
        now = datetime.now(ZoneInfo("America/New_York"))
        seconds = (now.hour * 60 + now.minute) * 60 + now.second
        terms |= {
            "timestamp": seconds * 10**9 + now.microsecond * 1000,
            "reference": int(number),
            "match": int(number),
            "state": "L",
            "weight": " ",
            "liquidity": "A",
            "reason": "X",
        }
        for answer in ANSWERS[fate]:
            self.send_seq_msg(filled_in(answer(), **terms).to_bytes()[1])


async def main(port: str, password: str, *orders: str) -> None:
    address = ("127.0.0.1", int(port))
    await asyncio.get_running_loop().create_server(Exchange, *address)
    member = await ouch.connect_async(address, "MEMBER", password, "", 1, connect_timeout=60)
    for number, order in enumerate(orders, 1):
        side, cents, display, fate = order.split(",")
        enter = filled_in(
            Enter(),
            token=f"{fate} {number}",
            side=side,
            shares=100,
            stock="KITE",
            price=int(cents) * 100,
            time_in_force=99998,
            firm="ACME",
            display=display,
            capacity="A",
            iso="N",
            minimum=0,
            cross="N",
        )
        member.send_message(enter)
        for _ in ANSWERS[fate]:
            await member.receive_message()
    await member.close()


if __name__ == "__main__":
    asyncio.run(asyncio.wait_for(main(*sys.argv[1:]), 60))
