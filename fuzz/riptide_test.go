package fuzz

import (
	"testing"

	"example.com/conform/internal/protocols/riptide"
)

func FuzzRiptideDecode(f *testing.F)    { fuzzDecode(f, riptide.Protocol) }
func FuzzRiptideRoundTrip(f *testing.F) { fuzzRoundTrip(f, riptide.Protocol) }
func FuzzRiptideServer(f *testing.F)    { fuzzServer(f, riptide.Protocol) }
func FuzzRiptideClient(f *testing.F)    { fuzzClient(f, riptide.Protocol) }
