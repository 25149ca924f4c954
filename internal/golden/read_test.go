package golden

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"example.com/conform/vectors"
)

const sample = `{"format": 1, "protocol": "pool", "vectors": [
{"id": "a", "layer": "message", "from": "client", "hex": "0aff", "valid": true, "fields": "é"},
{"id": "b", "layer": "message", "from": "server", "hex": "", "valid": false, "error": "truncated"}
]}
`

func readText(t *testing.T, text string) (vectors.File, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "v.json")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return Read(path)
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	want, err := readText(t, sample)
	if err != nil || len(want.Vectors) != 2 {
		t.Fatal(want, err)
	}
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(sample)
	for _, text := range []string{
		"\ufeff" + sample, wide, strings.ReplaceAll(sample, "\n", " \r\n\r\n"),
		strings.NewReplacer("0aff", "0A FF", "pool", " Pool", "client", "Client ", `"id"`, `"ID"`).Replace(sample),
	} {
		if got, err := readText(t, text); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%q reads as %+v, %v", text, got, err)
		}
	}
}

func TestBadFilesNameTheCause(t *testing.T) {
	for _, c := range [][3]string{
		{sample, "", "empty"},
		{sample, "[]", "holds a JSON array"},
		{sample, string(vectors.Schema()), "this is the JSON Schema"},
		{`"format": 1,`, "", `no "format"`},
		{`"format": 1,`, `"format": 2, "new": 1,`, "it has format 2"},
		{`"hex": "",`, `"hex": ""`, "line 3: not JSON"},
		{`true`, `"yes"`, `line 2: "vectors.valid" cannot be a JSON string`},
		{`"valid": true`, `"vaild": true`, `unknown field "vaild"`},
		{`"valid": true, `, "", `vector 1 ("a"): it needs either`},
		{"0aff", "0af", "3 hex digits"},
		{`"b"`, `"a"`, "used twice"},
		{"server", "peer", `"from" must be`},
		{"é", "\xe9", "line 2: not UTF-8"},
	} {
		if _, err := readText(t, strings.Replace(sample, c[0], c[1], 1)); err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("with %.30q for %.30q: %v, want %q", c[1], c[0], err, c[2])
		}
	}
}
