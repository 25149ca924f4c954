package riptide

import (
	"bytes"
	"cmp"
	"encoding/json"
	"os"
	"strings"
	"testing"

	"example.com/conform/impl/riptide/wire"
	"example.com/conform/internal/golden"
	"example.com/conform/internal/golden/goldentest"
	"example.com/conform/vectors"
)

const captures = "../../../testdata/captures/riptide/"

// captured returns what the C# library wrote in a dialect, as vectors. For a
// defect these have the intended bytes, and are not confirmed.
func captured(t *testing.T, d wire.Dialect) []vectors.Vector {
	t.Helper()
	var all []vectors.Vector
	for file, layer := range map[string]string{"packets-": messageLayer, "values-": valuesLayer} {
		text, err := os.ReadFile(captures + file + releases[d] + ".jsonl")
		if err != nil {
			t.Fatal(err)
		}
		for line := range bytes.Lines(text) {
			var c struct {
				Name, From, Hex, Source string
				CorrectHex              string `json:"correct_hex"`
				Fields                  json.RawMessage
			}
			var fields valuesFields
			if err := cmp.Or(json.Unmarshal(line, &c), json.Unmarshal(c.Fields, &fields)); err != nil {
				t.Fatal(err)
			}
			v := vectors.Vector{ID: c.Name, Layer: layer, From: c.From, Hex: cmp.Or(c.CorrectHex, c.Hex), Fields: c.Fields, Valid: true, Hint: hintFor(fields.Values)}
			if c.CorrectHex == "" {
				v.Confirmed = c.Source
			}
			all = append(all, v)
		}
	}
	return all
}

func TestLayersReproduceTheCaptures(t *testing.T) {
	for d := range releases {
		all := captured(t, d)
		if len(all) < 100 {
			t.Errorf("%v: only %d captured messages", d, len(all))
		}
		for _, v := range all {
			if err := golden.Check(golden.Reference{Protocol: Protocol}, d.String(), v); err != nil {
				t.Errorf("%v %s %s: %v", d, v.Layer, v.ID, err)
			}
		}
	}
}

func TestConfirmedVectorsAreThoseInTheCaptures(t *testing.T) {
	var ids []string
	for _, d := range []wire.Dialect{wire.V21, wire.V22, wire.V20} {
		observed := captured(t, d)
		for _, v := range goldenVectors(d.String()) {
			for _, c := range observed {
				if v.Valid && c.Confirmed != "" && c.Hex == v.Hex && c.From == v.From && golden.DiffFields(c.Fields, v.Fields) == "" {
					ids = append(ids, v.ID)
					break
				}
			}
		}
	}
	want := strings.Join(ids, "\n") + "\n"
	if *goldentest.Update {
		confirmedIDs = want
		if err := os.WriteFile("confirmed.txt", []byte(want), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if strings.ReplaceAll(confirmedIDs, "\r", "") != want {
		t.Error("confirmed.txt is out of date: run this package's tests with -update")
	}
}

func TestVectors(t *testing.T) { goldentest.Check(t, Protocol) }
