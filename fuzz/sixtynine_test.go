package fuzz

import (
	"testing"

	"example.com/conform/internal/protocols/sixtynine"
)

func FuzzSixtyNineDecode(f *testing.F)    { fuzzDecode(f, sixtynine.Protocol) }
func FuzzSixtyNineRoundTrip(f *testing.F) { fuzzRoundTrip(f, sixtynine.Protocol) }
func FuzzSixtyNineServer(f *testing.F)    { fuzzServer(f, sixtynine.Protocol) }
func FuzzSixtyNineClient(f *testing.F)    { fuzzClient(f, sixtynine.Protocol) }
