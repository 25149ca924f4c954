package golden

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"example.com/conform/internal/hextext"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/textfile"
	"example.com/conform/vectors"
)

const maxFile = 128 << 20

// ErrSchema is the error for the JSON Schema that lies beside vector files.
var ErrSchema = errors.New("this is the JSON Schema, not a vector file")

// Read reads a vector file as people save it, and checks that it is well formed.
func Read(path string) (vectors.File, error) {
	text, err := textfile.Read(path, maxFile)
	if err != nil {
		return vectors.File{}, err
	}
	f, err := parse(text)
	if err != nil {
		return f, fmt.Errorf("%s: %w", path, err)
	}
	return f, nil
}

func parse(text []byte) (f vectors.File, err error) {
	if len(bytes.TrimSpace(text)) == 0 {
		return f, errors.New("the file is empty")
	}
	for i, line := range bytes.Split(text, []byte("\n")) {
		if !utf8.Valid(line) {
			return f, fmt.Errorf("line %d: not UTF-8: save the file as UTF-8 or UTF-16", i+1)
		}
	}
	// The version comes first: a later format may differ in anything else.
	var head struct {
		Format *int            `json:"format"`
		Defs   json.RawMessage `json:"$defs"`
	}
	if err := json.Unmarshal(text, &head); err != nil {
		return f, explain(text, err)
	}
	switch {
	case head.Defs != nil:
		return f, ErrSchema
	case head.Format == nil:
		return f, errors.New(`not a vector file: it has no "format"`)
	case *head.Format != vectors.Format:
		return f, fmt.Errorf("it has format %d, and this conform reads format %d", *head.Format, vectors.Format)
	}
	var body struct {
		vectors.File
		Schema string `json:"$schema"`
	}
	dec := json.NewDecoder(bytes.NewReader(text))
	dec.DisallowUnknownFields()
	if err := dec.Decode(&body); err != nil {
		return f, explain(text, err)
	}
	f = body.File
	f.Protocol, f.Dialect = name(f.Protocol), name(f.Dialect)
	if f.Protocol == "" || len(f.Vectors) == 0 {
		return f, errors.New(`a vector file needs a "protocol" and at least one of "vectors"`)
	}
	seen := map[string]bool{}
	for i := range f.Vectors {
		v := &f.Vectors[i]
		if err = tidy(v); err == nil && seen[v.ID] {
			err = errors.New("the id is used twice")
		}
		if seen[v.ID] = true; err != nil {
			return f, fmt.Errorf("vector %d (%.100q): %w", i+1, v.ID, err)
		}
	}
	return f, nil
}

func name(s string) string { return strings.ToLower(strings.TrimSpace(s)) }

func tidy(v *vectors.Vector) error {
	v.ID, v.Layer, v.Error = strings.TrimSpace(v.ID), name(v.Layer), name(v.Error)
	data, err := hextext.Parse(v.Hex)
	if err != nil {
		return fmt.Errorf(`"hex": %w`, err)
	}
	from, err := protocol.ParseRole(v.From)
	switch {
	case v.ID == "" || v.Layer == "":
		return errors.New(`it needs an "id" and a "layer"`)
	case err != nil || v.From == "":
		return fmt.Errorf(`"from" must be "client" or "server", not %.40q`, v.From)
	case v.Valid && (v.Fields == nil || v.Error != ""):
		return errors.New(`a valid vector has "fields" and no "error"`)
	case !v.Valid && v.Error == "":
		return errors.New(`it needs either "valid": true or the kind of "error"`)
	}
	v.Hex, v.From = hex.EncodeToString(data), string(from)
	return nil
}

// explain gives a JSON error its line.
func explain(text []byte, err error) error {
	line := func(offset int64) int { return 1 + bytes.Count(text[:min(int(offset), len(text))], []byte("\n")) }
	if bad, ok := errors.AsType[*json.SyntaxError](err); ok {
		return fmt.Errorf("line %d: not JSON: %w", line(bad.Offset), err)
	}
	if bad, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		if bad.Field == "" {
			return fmt.Errorf("not a vector file: it holds a JSON %s, not an object", bad.Value)
		}
		return fmt.Errorf("line %d: %q cannot be a JSON %s", line(bad.Offset), strings.TrimPrefix(bad.Field, "File."), bad.Value)
	}
	return errors.New(strings.TrimPrefix(err.Error(), "json: "))
}
