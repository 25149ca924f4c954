"""The adapter's encode and decode verbs, on Pytide's Message."""

import math
from typing import Any

from pytidenetworking import message
from pytidenetworking.message_base import MessageHeader

Json = dict[str, Any]

# Pytide's name for each type that it can both put and get.
TYPES = {"byte": "UInt8", "sbyte": "Int8", "short": "Int16", "ushort": "UInt16"}
TYPES |= {"int": "Int32", "uint": "UInt32", "long": "Int64", "ulong": "UInt64"}
TYPES |= {"bool": "Bool", "float": "Float", "double": "Double", "string": "String"}


def payload(m: Any) -> str:
    """Return the unread bytes. Headers end mid-byte, so the last byte is padding."""
    return bytes(m.data[m.readBit // 8 : -1]).hex() if m else ""


def with_payload(m: Any, fields: Json) -> Any:
    """Append a command's payload to a message."""
    m.putBytes(bytes.fromhex(fields.get("payload", "")))
    return m


def method(m: Any, verb: str, kind: str) -> Any:
    """Return the method that puts or gets a type, such as putInt32Array."""
    element = kind.removesuffix("[]")
    if element not in TYPES:
        raise NotImplementedError(kind)
    return getattr(m, verb + TYPES[element] + ("Array" if element != kind else ""))


def from_json(kind: str, v: Any) -> Any:
    """Undo the quoting of 64-bit integers, NaN and infinity."""
    if isinstance(v, list):
        return [from_json(kind.removesuffix("[]"), e) for e in v]
    return int(v) if "long" in kind else float(v) if kind in ("float", "double") else v


def to_json(v: Any) -> Any:
    """Quote the floats that JSON lacks. The runner takes integers of any size."""
    if isinstance(v, list):
        return [to_json(e) for e in v]
    if isinstance(v, float) and not math.isfinite(v):
        return "NaN" if math.isnan(v) else "Infinity" if v > 0 else "-Infinity"
    return v


def check(c: Json, header: int) -> None:
    """Refuse what Pytide builds or reads only deep inside a connection."""
    if c["layer"] == "frame" or c["dialect"] not in ("2.1", "2.2"):
        raise NotImplementedError(f"{c['layer']} in {c['dialect']}")
    if header not in (MessageHeader.Unreliable, MessageHeader.Reliable):
        raise NotImplementedError("messages other than Unreliable and Reliable")


def encode(c: Json) -> Json:
    """Turn a vector's fields into bytes."""
    fields = c["fields"]
    header = getattr(MessageHeader, fields.get("type", ""), -1)
    check(c, header)
    m = with_payload(message.create(header, fields["message_id"]), fields)
    m.seqID = fields.get("seq", 0)
    m.writeBit = fields.get("payload_bits", m.writeBit)
    for v in fields.get("values", []):
        bare = {} if v.get("length_prefix", True) else {"includeLength": False}
        method(m, "put", v["type"])(from_json(v["type"], v["value"]), **bare)
    return {"hex": bytes(m.createBytestream()[0]).hex()}


def decode(c: Json) -> Json:
    """Turn a vector's bytes into fields."""
    data = bytes.fromhex(c["hex"])
    check(c, data[0] & 15 if data else 0)
    m = message.createFromBytes(data)
    fields: Json = {"type": MessageHeader(m.header).name, "message_id": m.msgID}
    if m.hasSequenceID:
        fields["seq"] = m.seqID
    if c["layer"] == "message" and m.data[-1]:  # not padding after all
        fields |= {"payload": m.data.hex(), "payload_bits": 8 * len(m.data) - 4}
        return {"fields": fields}
    if c["layer"] == "message":
        return {"fields": fields | {"payload": payload(m)}}
    types = c["hint"]["types"]
    getters = [method(m, "get", t["type"]) for t in types]
    fields["values"] = []
    for t, get in zip(types, getters, strict=True):
        if "length" in t:
            v = {"length_prefix": False, "value": to_json(get(t["length"]))}
        else:
            v = {"value": to_json(get())}
        fields["values"].append({"type": t["type"], **v})
    return {"fields": fields}
