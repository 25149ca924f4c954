package pomelo

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"example.com/conform/internal/dissect"
	"example.com/conform/vectors"
)

// The bytes of the golden vectors are written out, and owe nothing to the codec.

// Who has confirmed a vector.
const (
	byProtocol = "pomelo-protocol 0.1.6"
	byProtobuf = "pomelo-protobuf 0.4.0"
	byPinus    = "pinus-protobuf 1.7.4"
	byPitaya   = "pitaya 2.11.23"
	byNano     = "nano dbf22c7"
)

const (
	fromClient = dissect.Client
	fromServer = dissect.Server
	sampleJSON = "7b2261223a317d"             // {"a":1}
	echoRoute  = "0c636f6e666f726d2e6563686f" // conform.echo, after its length
)

func goldenVectors(string) []vectors.Vector {
	return slices.Concat(packageVectors(), messageVectors(), idVectors(), protobufVectors(), zlibVectors())
}

// row is a vector in short. Spaces in hex are for the reader. An invalid
// vector has the kind of its error in place of its fields.
type row struct {
	name               string
	from               dissect.Side
	hex, fields        string
	confirmed, catches string
}

func (r row) vector(layer string) vectors.Vector {
	v := vectors.Vector{
		ID: "pomelo/" + layer + "/" + r.name, Layer: layer, From: string(r.from),
		Hex: strings.ReplaceAll(r.hex, " ", ""), Catches: r.catches, Confirmed: r.confirmed,
	}
	if v.Valid = strings.HasPrefix(r.fields, "{"); v.Valid {
		v.Fields = json.RawMessage(r.fields)
	} else {
		v.ID, v.Error = "pomelo/"+layer+"/invalid/"+r.name, r.fields
	}
	return v
}

func table(layer string, rows []row) (all []vectors.Vector) {
	for _, r := range rows {
		all = append(all, r.vector(layer))
	}
	return all
}

func hexOf(text string) string { return hex.EncodeToString([]byte(text)) }

func packageVectors() []vectors.Vector {
	valid := func(name string, from dissect.Side, header, kind, body, catches string) row {
		return row{name, from, header + body, fmt.Sprintf(`{"package":%q,"body_hex":%q}`, kind, body), byProtocol, catches}
	}
	filler := func(n int) string { return "0401" + strings.Repeat("78", n-2) }
	return table(packageLayer, []row{
		valid("handshake-request", fromClient, "01 00003b", "handshake",
			hexOf(`{"sys":{"version":"1.1.1","type":"js-websocket"},"user":{}}`), "A length that counts the header too."),
		valid("handshake-response", fromServer, "01 000022", "handshake",
			hexOf(`{"code":200,"sys":{"heartbeat":3}}`), "A response with a package type of its own."),
		valid("ack", fromClient, "02 000000", "ack", "", "A header without a body that is taken for incomplete."),
		valid("heartbeat", fromServer, "03 000000", "heartbeat", "", "Package types counted from 0."),
		valid("data", fromServer, "04 000009", "data", "0401"+sampleJSON, "A little-endian length."),
		valid("kick-empty", fromServer, "05 000000", "kick", "", "A kick that must have a body."),
		valid("kick-reason", fromServer, "05 000011", "kick", hexOf(`{"reason":"kick"}`), "A kick that must not have a body."),
		valid("length-128", fromServer, "04 000080", "data", filler(128), "A length byte read as signed."),
		valid("length-255", fromServer, "04 0000ff", "data", filler(255), "A length written as a varint."),
		valid("length-256", fromServer, "04 000100", "data", filler(256), "A length cut to one byte."),
		valid("length-66051", fromServer, "04 010203", "data", filler(0x010203), "A length cut to two bytes, or its bytes in the wrong order."),
		{"type-0", fromClient, "00 000000", "package-type", "", "A type below the range that is passed on."},
		{"type-6", fromClient, "06 000000", "package-type", "", "A type above the range that is passed on."},
		{"short-header", fromClient, "04 0000", "truncated", "", "A header read past the end of the input."},
		{"short-body", fromClient, "04 000003 0401", "truncated", "", "A body padded with what lies after the input."},
		{"length-without-body", fromClient, "04 010000", "truncated", "", "Memory taken for a body that has not arrived."},
	})
}

func messageVectors() []vectors.Vector {
	valid := func(name string, from dissect.Side, head, fields, body, catches string) row {
		return row{name, from, head + body, fmt.Sprintf(`{%s,"body_hex":%q}`, fields, body), byProtocol, catches}
	}
	route := func(name, length, text, catches string) row {
		return valid("route-"+name, fromClient, "00 01"+length+hexOf(text), `"message":"request","id":1,"route":"`+text+`"`, sampleJSON, catches)
	}
	failure := valid("error-flag", fromServer, "24 01", `"message":"response","id":1,"error":true`,
		hexOf(`{"code":"PIT-400","msg":"invalid route"}`), "A type taken from all the bits above the lowest.")
	failure.confirmed = byPitaya
	rows := []row{
		valid("request", fromClient, "00 01"+echoRoute, `"message":"request","id":1,"route":"conform.echo"`, sampleJSON, "The route before the id."),
		valid("request-coded", fromClient, "01 01 0001", `"message":"request","id":1,"route_code":1`, sampleJSON, "A length byte before a route code."),
		valid("notify", fromClient, "02"+echoRoute, `"message":"notify","route":"conform.echo"`, sampleJSON, "An id in a notify."),
		valid("notify-coded", fromClient, "03 0102", `"message":"notify","route_code":258`, sampleJSON, "A little-endian route code."),
		valid("response", fromServer, "04 01", `"message":"response","id":1`, sampleJSON, "A route in a response."),
		valid("push", fromServer, "06"+echoRoute, `"message":"push","route":"conform.echo"`, sampleJSON, "An id in a push."),
		valid("push-coded", fromServer, "07 0102", `"message":"push","route_code":258`, sampleJSON, "The type not shifted past the route bit."),
		route("empty", "00", "", "An empty route without its length byte."),
		route("utf8", "0d", "大厅.进入", "A length in characters, not bytes."),
		route("128-bytes", "80", strings.Repeat("r", 128), "A route length read as signed, or as a varint."),
		route("255-bytes", "ff", strings.Repeat("r", 255), "A route limit below 255."),
		valid("request-empty", fromClient, "00 01"+echoRoute, `"message":"request","id":1,"route":"conform.echo"`, "", "A bounds check that wants a byte after the route."),
		valid("notify-empty", fromClient, "03 0001", `"message":"notify","route_code":1`, "", "A bounds check that wants a byte after the route code."),
		valid("response-empty", fromServer, "04 01", `"message":"response","id":1`, "", "A bounds check that wants a byte after the id."),
		valid("response-binary", fromServer, "04 01", `"message":"response","id":1`, "80ff0004", "A payload passed through a string."),
		valid("push-emoji", fromServer, "06"+echoRoute, `"message":"push","route":"conform.echo"`, hexOf(`{"t":"😂"}`), "UTF-8 that stops at three bytes."),
		valid("zlib-flag", fromClient, "10 01"+echoRoute, `"message":"request","id":1,"route":"conform.echo","zlib":true`,
			"789cab564a54b232ac0500082a0209", "Flag 0x10 read as part of the type."),
		failure,
		{"empty", fromClient, "", "truncated", "", "A flag read from an empty message."},
		{"no-id", fromClient, "00", "truncated", "", "An id read past the end."},
		{"inside-id", fromServer, "04 80", "truncated", "", "A varint loop without a bounds check."},
		{"ends-after-id", fromClient, "00 01", "truncated", "", "A route length read past the end, which crashes pitaya."},
		{"inside-route", fromClient, "00 01 05 61626364", "truncated", "", "A route length that is trusted."},
		{"inside-route-code", fromClient, "01 01 00", "truncated", "", "A route code read past the end."},
		{"id-over-64-bits", fromServer, "04 ffffffffffffffffffff01", "overflow", "", "An id that wraps round."},
		{"type-4", fromClient, "08 01 00", "message-type", "", "A type masked to two bits."},
		{"type-7", fromClient, "0e 01 00", "message-type", "", "An unused type that is passed on."},
	}
	for _, code := range []int{0, 127, 128, 255, 256, 32768, 65535} {
		rows = append(rows, valid(fmt.Sprint("route-code-", code), fromServer, fmt.Sprintf("07 %04x", code),
			fmt.Sprintf(`"message":"push","route_code":%d`, code), sampleJSON, "A route code read as signed, or 0 taken for none."))
	}
	return table(MessageLayer, rows)
}

func idVectors() (all []vectors.Vector) {
	for _, id := range []struct {
		value uint64
		hex   string
	}{
		{0, "00"}, {127, "7f"}, {128, "8001"}, {255, "ff01"}, {300, "ac02"}, {1<<14 - 1, "ff7f"}, {1 << 14, "808001"},
		{1<<21 - 1, "ffff7f"}, {1 << 21, "80808001"}, {1<<28 - 1, "ffffff7f"}, {1 << 28, "8080808001"},
		{1<<31 - 1, "ffffffff07"}, {1 << 31, "8080808008"}, {1<<32 - 1, "ffffffff0f"}, {1<<35 - 1, "ffffffff7f"},
	} {
		confirmed, catches := byProtocol, "Varint groups in the wrong order, or one too few at a boundary."
		if id.value >= 1<<31 {
			confirmed, catches = byNano, "An id held in 32 signed bits."
		}
		tail := fmt.Sprintf(`"id":%d,"body_hex":%q}`, id.value, sampleJSON)
		all = append(all, table(MessageLayer, []row{
			{fmt.Sprint("request-id-", id.value), fromClient, "01" + id.hex + "0001" + sampleJSON, `{"message":"request","route_code":1,` + tail, confirmed, catches},
			{fmt.Sprint("response-id-", id.value), fromServer, "04" + id.hex + sampleJSON, `{"message":"response",` + tail, confirmed, catches},
		})...)
	}
	return all
}

func zlibVectors() []vectors.Vector {
	const stream = "789c ab564a54b232ac0500"
	all := table(zlibLayer, []row{
		{"small", fromClient, stream + "082a0209", `{"body_hex":"` + sampleJSON + `"}`, byPitaya, "Flag 0x10 taken for gzip, as its name suggests."},
		{"stored", fromServer, "7801 01 0700 f8ff" + sampleJSON + "082a0209", `{"body_hex":"` + sampleJSON + `"}`, "", "zlib recognised only by the bytes 78 9c."},
		{"checksum", fromClient, stream + "082a020a", "zlib", "", "A checksum that is not checked."},
		{"cut-short", fromClient, "789c ab564a54", "zlib", "", "Part of a payload passed on as the whole."},
		{"plain-json", fromClient, sampleJSON, "zlib", "", "A flag that is ignored."},
	})
	for i := range all {
		all[i].DecodeOnly = all[i].Valid
	}
	return all
}
