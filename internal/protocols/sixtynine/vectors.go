package sixtynine

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"strings"

	"example.com/conform/vectors"
)

// example is a vector written out by hand, so that it owes nothing to the codec.
// want is the JSON of its fields, the kind of its error, or "" if the fields are the body itself.
type example struct{ name, from, body, want, catches string }

const (
	byClient = "client"
	byServer = "server"

	initJSON = `{"payloadType":"INIT"}`
	head     = `{"payloadType":"MESSAGE","source":"1","destination":"0",`
)

func nested(depth int) string {
	return `{"payloadType":"INIT","x":` + strings.Repeat("[", depth-1) + strings.Repeat("]", depth-1) + "}"
}

var messageExamples = []example{
	{"init", byClient, initJSON, "", "Omitted properties refused."},
	{"init-with-id", byClient, `{"payloadType":"INIT","source":"1"}`, "", "The id to reconnect with sought in destination."},
	{"init-reply", byServer, `{"payloadType":"INIT","destination":"1"}`, "", "The granted id sought in source."},
	{"message", byClient, head + `"payload":"a"}`, "", "Content taken for base64."},
	{"message-forwarded", byServer, head + `"payload":"a"}`, "", "Source and destination swapped on the way."},
	{"error", byServer, `{"payloadType":"ERROR","destination":"1","payload":"ClientId: 0 is already initialized"}`, "", "An ERROR without a source refused."},
	{"close", byClient, `{"payloadType":"CLOSE"}`, "", "CLOSE not known."},
	{"client-error", byClient, `{"payloadType":"ERROR","source":"1","destination":"0","payload":"no"}`, "", "An ERROR from a client refused."},
	{"payload-content", byClient, head + `"payloadContent":"a"}`, "", "The document's name for the content skipped."},
	{"empty-content", byClient, head + `"payload":""}`, "", "Empty content refused."},
	{"non-ascii", byClient, head + `"payload":"é語"}`, "", "A length that counts characters."},
	{"300-bytes", byClient, head + `"payload":"` + strings.Repeat("a", 232) + `"}`, "", "A length of one byte, or a little-endian one."},
	{"nulls", byClient, `{"payloadType":"INIT","source":null,"destination":null,"payload":null}`, initJSON, "The document's explicit nulls refused."},
	{"null-source", byServer, `{"payloadType":"MESSAGE","source":null,"destination":"0","payload":"a"}`,
		`{"payloadType":"MESSAGE","destination":"0","payload":"a"}`, "The one null that the original relay writes refused."},
	{"any-order", byClient, `{"payload":"a","destination":"0","source":"1","payloadType":"MESSAGE"}`, head + `"payload":"a"}`, "Properties read by position."},
	{"whitespace", byClient, " {\r\n\t\"payloadType\" : \"INIT\"\n} ", initJSON, "A body matched as bytes."},
	{"unknown-properties", byClient, `{"x":{"source":"no","y":[1,"]"]},"payloadType":"INIT","z":1.5}`, initJSON, "An unknown property refused, or its insides read."},
	{"name-in-other-case", byClient, `{"payloadType":"INIT","Source":"1"}`, initJSON, "Names compared without case."},
	{"escapes", byClient, head + `"payload":"a\nb\t\"\\\/\u00e9\u0000"}`, head + `"payload":"a\nb\t\"\\/é\u0000"}`, "Content that is not unescaped, as in the original relay."},
	{"surrogate-pair", byClient, head + `"payload":"\ud83d\ude00"}`, head + `"payload":"😀"}`, "A surrogate pair read as two characters."},
	{"escaped-names", byClient, `{"payload\u0054ype":"\u0049NIT","source":"\u0031"}`, `{"payloadType":"INIT","source":"1"}`, "Names, types or ids compared before unescaping."},
	{"brackets-in-content", byClient, head + `"payload":"\"` + strings.Repeat("[", 70) + `"}`, head + `"payload":"\u0022` + strings.Repeat("[", 70) + `"}`, "Brackets in a string counted as nesting."},
	{"nested-64", byClient, nested(64), initJSON, "A limit on nesting that is too low."},

	{"nested-65", byClient, nested(65), "too-deep", "No limit on nesting."},
	{"cut-json", byClient, `{"payloadType":"INIT"`, "bad-json", "A search for substrings in place of a parser."},
	{"cut-string", byClient, `{"payloadType":"INI`, "bad-json", "A search for the closing quote that runs past the frame."},
	{"document-example", byClient, "{INIT,null,null,null}", "bad-json", "The document's sketch of a message taken literally."},
	{"array", byClient, `["INIT"]`, "bad-json", "A value that is no object accepted."},
	{"null", byClient, "null", "bad-json", "A null dereferenced."},
	{"two-objects", byClient, initJSON + initJSON, "bad-json", "Text after the object ignored."},
	{"not-utf8", byClient, head + "\"payload\":\"\xff\"}", "bad-text", "Bytes that are not UTF-8 repaired without a word."},
	{"no-type", byClient, "{}", "unknown-type", "A missing type taken as the first of an enumeration."},
	{"null-type", byClient, `{"payloadType":null}`, "unknown-type", "A null type dereferenced."},
	{"unknown-type", byClient, `{"payloadType":"PING"}`, "unknown-type", "An unknown type accepted."},
	{"type-in-lower-case", byClient, `{"payloadType":"init"}`, "unknown-type", "Types compared without case."},
	{"type-as-number", byClient, `{"payloadType":0}`, "wrong-field", "A type given by its index accepted."},
	{"source-as-number", byClient, `{"payloadType":"INIT","source":1}`, "wrong-field", "An id that is no string accepted."},
	{"content-as-object", byClient, head + `"payload":{"a":1}}`, "wrong-field", "Content that is no string accepted."},
}

// frameExamples have their whole stream in body, as hex.
var frameExamples = []example{
	{"one", byClient, "00000002 7b7d", `{"messages":["7b7d"]}`, "A length that counts itself, or a little-endian one."},
	{"coalesced", byClient, "00000001 61 00000002 6263", `{"messages":["61","6263"]}`, "Only the first frame of a read handled."},
	{"length-cut", byClient, "000000", "truncated", "A read past a part of the length."},
	{"body-cut", byClient, "00000003 7b7d", "truncated", "A frame handled before all of it has come."},
	{"zero-length", byClient, "00000000", "bad-length", "An empty frame accepted."},
	{"negative-length", byClient, "ffffffff 7b7d", "bad-length", "A length read as unsigned."},
	{"length-2-gib", byClient, "7fffffff 7b7d", "too-large", "A declared length that is allocated, or that overflows when 4 is added."},
	{"length-as-text", byClient, "30303032 7b7d", "too-large", "A length in digits, as the document's word \"plain text\" suggests."},
}

func goldenVectors(string) []vectors.Vector {
	var out []vectors.Vector
	for _, e := range messageExamples {
		v := e.vector("message", fmt.Sprintf("%08x", len(e.body))+hex.EncodeToString([]byte(e.body)))
		// Order, whitespace and escapes are an encoder's own choice.
		v.DecodeOnly = v.Valid
		out = append(out, v)
	}
	for _, e := range frameExamples {
		out = append(out, e.vector("frame", strings.ReplaceAll(e.body, " ", "")))
	}
	return out
}

func (e example) vector(layer, hexBytes string) vectors.Vector {
	v := vectors.Vector{ID: "sixtynine/" + layer + "/" + e.name, Layer: layer, From: e.from, Hex: hexBytes, Valid: true, Catches: e.catches}
	switch {
	case e.want == "":
		v.Fields = json.RawMessage(e.body)
	case strings.HasPrefix(e.want, "{"):
		v.Fields = json.RawMessage(e.want)
	default:
		v.Valid, v.Error = false, e.want
	}
	return v
}
