package fuzz

import (
	"testing"

	"example.com/conform/internal/protocols/pool"
)

func FuzzPoolDecode(f *testing.F)    { fuzzDecode(f, pool.Protocol) }
func FuzzPoolRoundTrip(f *testing.F) { fuzzRoundTrip(f, pool.Protocol) }
func FuzzPoolServer(f *testing.F)    { fuzzServer(f, pool.Protocol) }
func FuzzPoolClient(f *testing.F)    { fuzzClient(f, pool.Protocol) }
