// Package goldentest checks a protocol's vectors from its own package's tests.
package goldentest

import (
	"bytes"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"math"
	"os"
	"path"
	"path/filepath"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"

	"example.com/conform/internal/golden"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/textfile"
	"example.com/conform/vectors"
)

// Update is the -update flag of a test binary that imports this package.
var Update = flag.Bool("update", false, "rewrite the checked-in files")

const randomVectors = 200

// Check tests, for each dialect, that the golden vectors and some random ones
// are well formed and repeatable, that the protocol's layers agree with them,
// and that the file under vectors/ is current. With -update it rewrites the file.
func Check(t *testing.T, p *protocol.Protocol) {
	t.Helper()
	for _, dialect := range p.AllDialects() {
		t.Run(path.Join(p.Name, dialect), func(t *testing.T) {
			all := golden.WithRandom(p, golden.Generate(p, dialect), randomVectors, 1)
			text := marshal(t, all)
			if !bytes.Equal(text, marshal(t, golden.WithRandom(p, golden.Generate(p, dialect), randomVectors, 1))) {
				t.Error("the vectors differ from one call to the next")
			}
			if err := Validate(text); err != nil {
				t.Errorf("the schema refuses the vectors: %v", err)
			}
			checkVectors(t, p, all)
			checkFile(t, golden.Generate(p, dialect))
		})
	}
}

func marshal(t *testing.T, f vectors.File) []byte {
	t.Helper()
	text, err := golden.Marshal(f)
	if err != nil {
		t.Fatal(err)
	}
	return text
}

// Validate checks the text of a vector file against the JSON Schema.
func Validate(text []byte) error {
	source, err := jsonschema.UnmarshalJSON(bytes.NewReader(vectors.Schema()))
	if err != nil {
		return err
	}
	compiler := jsonschema.NewCompiler()
	if err := compiler.AddResource("urn:conform:vectors", source); err != nil {
		return err
	}
	schema, err := compiler.Compile("urn:conform:vectors")
	if err != nil {
		return err
	}
	value, err := jsonschema.UnmarshalJSON(bytes.NewReader(text))
	if err != nil {
		return err
	}
	return schema.Validate(value)
}

func checkVectors(t *testing.T, p *protocol.Protocol, f vectors.File) {
	seen, invalid, failures := map[string]bool{}, 0, 0
	for _, v := range f.Vectors {
		err := golden.Check(golden.Reference{Protocol: p}, f.Dialect, v)
		prefix := path.Join(p.Name, f.Dialect, v.Layer) + "/"
		switch {
		case !strings.HasPrefix(v.ID, prefix):
			err = fmt.Errorf("the id must start with %s", prefix)
		case seen[v.ID]:
			err = errors.New("the id is used twice")
		case err == nil:
			err = safeForJavaScript(v.Fields)
		}
		if seen[v.ID] = true; !v.Valid {
			invalid++
		}
		if err != nil {
			t.Errorf("%s: %v", v.ID, err)
			if failures++; failures == 20 {
				t.Fatal("too many failures")
			}
		}
	}
	if invalid == 0 {
		t.Error("there is no invalid vector")
	}
}

// safeForJavaScript refuses a 64-bit integer that a double would round. Larger
// whole numbers can only be floats.
func safeForJavaScript(fields json.RawMessage) error {
	dec := json.NewDecoder(bytes.NewReader(fields))
	dec.UseNumber()
	for token, err := dec.Token(); err == nil; token, err = dec.Token() {
		n, ok := token.(json.Number)
		if !ok || strings.ContainsAny(string(n), ".eE") {
			continue
		}
		f, _ := n.Float64()
		if back, _ := json.Marshal(f); math.Abs(f) >= 1<<53 && string(back) != string(n) {
			return fmt.Errorf("%s does not survive JavaScript: write it as a string", n)
		}
	}
	return nil
}

func checkFile(t *testing.T, f vectors.File) {
	want := marshal(t, f)
	name := filepath.Join(moduleRoot(t), "vectors", f.Name())
	if *Update && !t.Failed() {
		if err := os.WriteFile(name, want, 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if got, err := textfile.Read(name, 1<<30); err != nil || !bytes.Equal(got, want) {
		t.Errorf("vectors/%s is missing or out of date: run this package's tests with -update", f.Name())
	}
}

func moduleRoot(t *testing.T) string {
	dir, err := os.Getwd()
	for ; err == nil && dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
	}
	t.Fatal("no go.mod above the test's directory")
	return ""
}
