package pool

import (
	"encoding/json"
	"path"
	"strings"

	"example.com/conform/impl/pool/wire"
	"example.com/conform/vectors"
)

// example is a vector written out by hand, so that it owes nothing to the codec.
// want is the JSON of its fields, or the kind of its error.
type example struct{ name, from, hex, want, catches string }

const (
	byClient = "client"
	byServer = "server"
)

var fieldExamples = []example{
	{"string", byClient, "02 09016e 04 7361756c", `{"type":"STRING","value":"saul"}`, "A STRING without its tag, as in the document's example."},
	{"float", byClient, "03 09016e 0000c03f", `{"type":"FLOAT","value":1.5}`, "A big-endian float, or a double."},
	{"byte", byClient, "05 09016e 07", `{"type":"BYTE","value":7}`, "The original code's type 07 for BYTE."},
	{"int", byClient, "06 09016e feffffff", `{"type":"INT","value":-2}`, "An INT read as unsigned or big-endian."},
	{"uint", byClient, "07 09016e 02010000", `{"type":"UINT","value":258}`, "A big-endian UINT."},
	{"object", byClient, "08 09016e 02 aabb", `{"type":"OBJECT","value":"aabb"}`, "An OBJECT without a length."},
	{"array-of-objects", byClient, "04 09016e 0100 08 01aa", `{"type":"ARRAY","element":"OBJECT","value":["aa"]}`, "Elements that carry a type or a tag."},
	{"array-of-strings", byClient, "04 090454455354 0200 02 0568656c6c6f 05776f726c64",
		`{"name":"TEST","value":{"type":"ARRAY","element":"STRING","value":["hello","world"]}}`, "An array's length taken as bytes, or put after its type."},
	{"array-of-floats", byClient, "04 09016e 0200 03 0000c03f 000020c1", `{"type":"ARRAY","element":"FLOAT","value":[1.5,-10]}`, "Fixed-size elements given a length."},
	{"array-of-ints", byClient, "04 09016e 0200 06 ffffffff 00010000", `{"type":"ARRAY","element":"INT","value":[-1,256]}`, "Elements in the wrong byte order."},
	{"array-of-uints", byClient, "04 09016e 0100 07 ffffffff", `{"type":"ARRAY","element":"UINT","value":[4294967295]}`, "UINT elements read as signed."},
	{"array-empty", byClient, "04 09016e 0000 05", `{"type":"ARRAY","element":"BYTE","value":[]}`, "An empty array without its element type."},
	{"array-of-300", byClient, "04 09016e 2c01 05" + strings.Repeat("01", 300),
		`{"type":"ARRAY","element":"BYTE","value":[` + strings.Repeat("1,", 299) + `1]}`, "A count of one byte, or a big-endian one."},
	{"string-empty", byClient, "02 09016e 00", `{"type":"STRING","value":""}`, "A length of 0 refused."},
	{"string-255", byClient, "02 09016e ff" + strings.Repeat("61", 255), `{"type":"STRING","value":"` + strings.Repeat("a", 255) + `"}`, "A length read as a signed byte."},
	{"string-non-ascii", byClient, "02 09016e 05 c3a9e8aa9e", `{"type":"STRING","value":"é語"}`, "A length that counts characters."},
	{"string-with-nul", byClient, "02 09016e 03 610062", `{"type":"STRING","value":"a\u0000b"}`, "A string cut at a zero byte."},
	{"string-not-utf8", byClient, "02 09016e 02 fffe", `{"type":"STRING","value":{"hex":"fffe"}}`, "A string that is validated or repaired."},
	{"object-empty", byClient, "08 09016e 00", `{"type":"OBJECT","value":""}`, "A length of 0 refused."},
	{"byte-255", byClient, "05 09016e ff", `{"type":"BYTE","value":255}`, "A BYTE read as signed."},
	{"int-least", byClient, "06 09016e 00000080", `{"type":"INT","value":-2147483648}`, "An overflow on the least INT."},
	{"uint-most", byClient, "07 09016e ffffffff", `{"type":"UINT","value":4294967295}`, "A UINT read as signed."},
	{"float-minus-zero", byClient, "03 09016e 00000080", `{"type":"FLOAT","value":{"hex":"00000080"}}`, "The sign of zero lost."},
	{"float-infinity", byClient, "03 09016e 0000807f", `{"type":"FLOAT","value":{"hex":"0000807f"}}`, "An infinity refused."},
	{"float-nan", byClient, "03 09016e 0100c07f", `{"type":"FLOAT","value":{"hex":"0100c07f"}}`, "A NaN's payload lost."},
	{"name-254", byClient, "05 09fe" + strings.Repeat("6e", 254) + "07",
		`{"name":"` + strings.Repeat("n", 254) + `","value":{"type":"BYTE","value":7}}`, "The longest name refused."},

	{"name-255", byClient, "05 09ff" + strings.Repeat("6e", 255) + "07", "bad-tag", "A tag of over 256 bytes accepted."},
	{"name-empty", byClient, "05 0900 07", "bad-tag", "An empty name accepted."},
	{"name-empty-at-the-end", byClient, "05 0900", "bad-tag", "A tag that is checked only when a body follows."},
	{"tag-code-01", byClient, "05 01016e 07", "bad-tag", "The tag code 01 of the document's array example accepted."},
	{"untagged", byClient, "02 04 7361756c", "bad-tag", "The document's untagged STRING accepted."},
	{"type-01", byClient, "01 09016e 07", "unknown-type", "COMMAND taken for a value."},
	{"type-09", byClient, "09 09016e 07", "unknown-type", "NAME_TAG taken for a value."},
	{"array-of-arrays", byClient, "04 09016e 0100 04 0000 05", "unknown-type", "Nested arrays accepted."},
	{"array-empty-of-nothing", byClient, "04 09016e 0000 00", "unknown-type", "An empty array's element type left unchecked."},
	{"name-cut", byClient, "05 09026e", "truncated", "A read past the end of a name."},
	{"int-cut", byClient, "06 09016e 010000", "truncated", "A read past the end of an INT."},
	{"byte-missing", byClient, "05 09016e", "truncated", "A missing body taken as 0."},
	{"string-cut", byClient, "02 09016e 04 736175", "truncated", "A length that is trusted."},
	{"array-head-cut", byClient, "04 09016e 0000", "truncated", "A read past the end of an array's count."},
	{"array-count-too-high", byClient, "04 09016e ffff 06 01000000", "truncated", "A count that is trusted."},
}

// Fields that the message examples share.
const (
	statusOK = " 06090653746174757300000000"
	poolOne  = " 060906506f6f6c496401000000"
	player   = " 02090a506c617965724e616d6503616e6e 020909497041646472657373093132372e302e302e31 060904506f727428230000"
	keySeven = " 0609034b657907000000"
	value    = " 03090556616c75650000c03f"
	prefab   = " 060908507265666162496403000000"
	position = " 080908506f736974696f6e0c0000803f0000004000004040"
	rotation = " 080908526f746174696f6e100000000000000000000000000000803f"
	clientID = " 060908436c69656e74496401000000"
	// largest makes an UPSERT of 512 bytes when 489 bytes follow.
	largest = " 04090556616c7565 e901 05"

	playerJSON = `"player_name":"ann","ip_address":"127.0.0.1","port":9000`
	upsertJSON = `"key":7,"value":{"type":"FLOAT","value":1.5}`
	spawnJSON  = `"prefab_id":3,"position":[1,2,3],"rotation":[0,0,0,1]`
)

func form(command, kind, fields string) string {
	return strings.TrimSuffix(`{"command":"`+command+`","kind":"`+kind+`",`+fields, ",") + "}"
}

// messageExamples start with the header of the dialect detail.
var messageExamples = []example{
	{"start-pool", byClient, "0203 020908506f6f6c4e616d650170", form("START_POOL", "request", `"pool_name":"p"`), "START_POOL without a name."},
	{"start-pool-reply", byServer, "0203" + statusOK + poolOne, form("START_POOL", "reply", `"status":0,"pool_id":1`), "A reply without the pool's id."},
	{"get-active-pools", byClient, "0209", form("GET_ACTIVE_POOLS", "request", ""), "A message without fields refused."},
	{"get-active-pools-reply", byServer, "0209" + statusOK + " 04090b416374697665506f6f6c730200060000000001000000",
		form("GET_ACTIVE_POOLS", "reply", `"status":0,"active_pools":[0,1]`), "A list of names in place of ids."},
	{"subscribe", byClient, "0201" + player + poolOne, form("SUBSCRIBE", "request", playerJSON+`,"pool_id":1`), "The optional PoolId refused."},
	{"subscribe-default", byClient, "0201" + player, form("SUBSCRIBE", "request", playerJSON), "The document's own form, without PoolId, refused."},
	{"subscribe-pool-0", byClient, "0201" + player + " 060906506f6f6c496400000000", form("SUBSCRIBE", "request", playerJSON+`,"pool_id":0`), "A PoolId of 0 taken as absent."},
	{"subscribe-reply", byServer, "0201 02090b416363657373546f6b656e046e756c6c" + clientID,
		form("SUBSCRIBE", "reply", `"access_token":"null","client_id":1`), "A Status expected in the one reply that has none."},
	{"subscribe-failure", byServer, "0201 06090653746174757302000000", form("SUBSCRIBE", "reply", `"status":2`), "A failure read as a token."},
	{"upsert", byClient, "0205" + keySeven + value, form("UPSERT", "request", upsertJSON), "A key that is a name."},
	{"upsert-broadcast", byServer, "0205" + keySeven + value, form("UPSERT", "broadcast", upsertJSON), "A broadcast with the command last, as the original code has it."},
	{"upsert-failure", byServer, "0205 06090653746174757303000000", form("UPSERT", "reply", `"status":3`), "A Status read as a Key."},
	{"upsert-512-bytes", byClient, "0205" + keySeven + largest + strings.Repeat("00", 489),
		form("UPSERT", "request", `"key":7,"value":{"type":"ARRAY","element":"BYTE","value":[`+strings.Repeat("0,", 488)+"0]}"), "The largest message refused."},
	{"remove", byClient, "0206" + keySeven, form("REMOVE", "request", `"key":7`), "The code 05 of the document's example."},
	{"remove-reply", byServer, "0206" + statusOK, form("REMOVE", "reply", `"status":0`), "A reply taken for the removal of key 0."},
	{"remove-broadcast", byServer, "0206" + keySeven, form("REMOVE", "broadcast", `"key":7`), "A broadcast taken for a reply with status 7."},
	{"remove-failure", byServer, "0206 06090653746174757304000000", form("REMOVE", "reply", `"status":4`), "A failure taken for the removal of key 4."},
	{"spawn", byClient, "0208" + prefab + position + rotation, form("SPAWN", "request", spawnJSON), "The code 05 or 07 for SPAWN in detail, or tagged floats."},
	{"spawn-reply", byServer, "0208" + statusOK, form("SPAWN", "reply", `"status":0`), "A reply taken for a broadcast."},
	{"spawn-broadcast", byServer, "0208" + prefab + position + rotation + clientID, form("SPAWN", "broadcast", spawnJSON+`,"client_id":1`), "A broadcast without the sender's id."},
	{"unsubscribe", byClient, "0202" + poolOne, form("UNSUBSCRIBE", "request", `"pool_id":1`), "UNSUBSCRIBE without its pool."},
	{"unsubscribe-reply", byServer, "0202" + statusOK, form("UNSUBSCRIBE", "reply", `"status":0`), "No reply expected, as the summary table has it."},
	{"end-pool", byClient, "0204" + poolOne, form("END_POOL", "request", `"pool_id":1`), "The other table's code."},
	{"end-pool-reply", byServer, "0204" + statusOK, form("END_POOL", "reply", `"status":0`), "A Status of one byte."},
	{"end-pool-failure", byServer, "0204 06090653746174757302000000", form("END_POOL", "reply", `"status":2`), "A failure taken for success."},
	{"start-pool-failure", byServer, "0203 06090653746174757305000000", form("START_POOL", "reply", `"status":5`), "A PoolId expected after a failure."},

	{"upsert-513-bytes", byClient, "0205" + keySeven + " 04090556616c7565 ea01 05" + strings.Repeat("00", 490), "too-large", "No limit on a message's size."},
	{"empty", byClient, "", "truncated", "A read past an empty datagram."},
	{"marker-alone", byClient, "02", "truncated", "A read past a one-byte datagram."},
	{"unknown-marker", byClient, "0301", "unknown-command", "A marker that is not checked."},
	{"unknown-code", byClient, "020a", "unknown-command", "A code that indexes past a table."},
	{"code-07", byClient, "0207", "unknown-command", "The gap in the table of detail, or the code after the last of summary, accepted."},
	{"field-missing", byClient, "0205" + keySeven, "truncated", "A missing field taken as empty."},
	{"fields-swapped", byClient, "0205" + value + keySeven, "wrong-field", "Fields looked up by name alone."},
	{"tag-in-lower-case", byClient, "0206 0609036b657907000000", "wrong-field", "Fields taken by position alone, or names compared without case."},
	{"key-as-uint", byClient, "0206 0709034b657907000000", "wrong-field", "A field's type left unchecked."},
	{"name-as-object", byClient, "0203 080908506f6f6c4e616d650170", "wrong-field", "An OBJECT taken for a STRING."},
	{"position-of-8-bytes", byClient, "0208" + prefab + " 080908506f736974696f6e080000803f00000040" + rotation, "wrong-field", "A Position's size left unchecked."},
	{"position-of-16-bytes", byClient, "0208" + prefab + " 080908506f736974696f6e10" + strings.Repeat("00", 16) + rotation, "wrong-field", "A long Position accepted."},
	{"pools-as-uints", byServer, "0209" + statusOK + " 04090b416374697665506f6f6c7301000700000000", "wrong-field", "An array's element type left unchecked."},
	{"subscribe-status-ok", byServer, "0201" + statusOK, "wrong-field", "Success without a ClientId."},
	{"upsert-status-ok", byServer, "0205" + statusOK, "wrong-field", "A reply to an UPSERT that succeeded."},
	{"trailing-byte", byClient, "0209 00", "trailing", "Trailing bytes ignored."},
	{"failure-with-fields", byServer, "0203 06090653746174757305000000" + poolOne, "trailing", "A failure that carries more than its Status."},
}

// summaryHeaders translates the headers of detail.
var summaryHeaders = map[string]string{
	"0201": "0100", "0202": "0101", "0203": "0102", "0204": "0103", "0205": "0104", "0206": "0105", "0208": "0106", "0209": "0107",
	"02": "01", "0207": "0108", "020a": "01ff",
}

func goldenVectors(dialect string) []vectors.Vector {
	var out []vectors.Vector
	for _, e := range fieldExamples {
		if strings.HasPrefix(e.want, `{"type"`) {
			e.want = `{"name":"n","value":` + e.want + "}"
		}
		out = append(out, e.vector(dialect, "field"))
	}
	other := example{"other-dialect", byClient, "0107", "unknown-command", "Both tables accepted at once."}
	for _, e := range messageExamples {
		if header, fields, _ := strings.Cut(e.hex, " "); Dialect(dialect) == wire.Summary && summaryHeaders[header] != "" {
			e.hex, other.hex = summaryHeaders[header]+fields, "0209"
		}
		out = append(out, e.vector(dialect, "message"))
	}
	return append(out, other.vector(dialect, "message"))
}

func (e example) vector(dialect, layer string) vectors.Vector {
	v := vectors.Vector{
		ID: path.Join("pool", dialect, layer, e.name), Layer: layer, From: e.from,
		Hex: strings.ReplaceAll(e.hex, " ", ""), Valid: strings.HasPrefix(e.want, "{"), Catches: e.catches,
	}
	if v.Valid {
		v.Fields = json.RawMessage(e.want)
	} else {
		v.Error = e.want
	}
	return v
}
