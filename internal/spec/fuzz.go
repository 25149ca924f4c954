package spec

import (
	"math/rand/v2"

	"example.com/conform/internal/lab"
)

// Fuzz is what the fuzzer must know of a protocol.
type Fuzz struct {
	// Open brings a new client into a valid session with the server.
	Open func(*lab.Lab) Session
	// Serves fails unless the server serves a new client, which then leaves.
	Serves func(*lab.Lab)
}

// Session is a client of the fuzzer's.
type Session struct {
	// Next returns a random message that is valid at this point of the session, without Frame.
	Next func(*rand.Rand) []byte
	// Frame adds a stream's framing to a message. It is nil for datagrams.
	Frame func(message []byte) []byte
	// Send sends bytes as they are: one datagram, or the next of the stream.
	Send func(data []byte)
	// Ended reports whether the server has ended the session. It may be nil.
	Ended func() bool
	// Leave says goodbye, so that the server can free the client's place.
	Leave func()
}
