package fuzz

import (
	"testing"

	"example.com/conform/impl/pomelo/wire"
	"example.com/conform/internal/protocols/pomelo"
)

func FuzzPomeloDecode(f *testing.F)    { fuzzDecode(f, pomelo.Protocol) }
func FuzzPomeloRoundTrip(f *testing.F) { fuzzRoundTrip(f, pomelo.Protocol, wire.ErrRequired) }
func FuzzPomeloServer(f *testing.F)    { fuzzServer(f, pomelo.Protocol) }
func FuzzPomeloClient(f *testing.F)    { fuzzClient(f, pomelo.Protocol) }
