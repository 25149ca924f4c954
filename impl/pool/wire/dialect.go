// Package wire encodes and decodes Pool messages and the typed values in them.
//
// A message is one UDP datagram: a marker, a command code, and then tagged
// fields whose names and order the command fixes. Numbers are little-endian.
// Encoders append to the caller's buffer. What a decoder returns shares no
// memory with its input.
package wire

import (
	"fmt"
	"strings"
)

// MaxSize is the size in bytes of the largest message.
const MaxSize = 512

// Dialect is one of the two command tables of the protocol's document. They
// differ only in the two header bytes. The zero value is [Detail].
type Dialect uint8

// The dialects.
const (
	// Detail is the table of the section "Commands specification": marker 02.
	Detail Dialect = iota
	// Summary is the table of the section "Server commands summary": marker 01.
	Summary
)

var dialectNames = []string{Detail: "detail", Summary: "summary"}

// ParseDialect returns the dialect called "detail" or "summary".
func ParseDialect(name string) (Dialect, error) {
	for d, known := range dialectNames {
		if strings.EqualFold(name, known) {
			return Dialect(d), nil
		}
	}
	return 0, fmt.Errorf("pool: unknown dialect %q: want one of %s", name, strings.Join(dialectNames, ", "))
}

// String returns the name that [ParseDialect] takes.
func (d Dialect) String() string { return nameOf(dialectNames, "dialect", int(d)) }

var detailCodes = [...]byte{1, 2, 3, 4, 5, 6, 8, 9}

// Header returns the marker and the code that start every message of a
// command. It panics if c is not one of the package's commands.
func (d Dialect) Header(c Command) [2]byte {
	code := detailCodes[c-Subscribe]
	if d == Summary {
		return [2]byte{1, byte(c - Subscribe)}
	}
	return [2]byte{2, code}
}

// Command is what a message asks for or answers, whatever its code in a dialect.
type Command uint8

// The commands. The zero value is none of them.
const (
	Subscribe Command = iota + 1
	Unsubscribe
	StartPool
	EndPool
	Upsert
	Remove
	Spawn
	GetActivePools
)

var commandNames = []string{
	Subscribe: "SUBSCRIBE", Unsubscribe: "UNSUBSCRIBE", StartPool: "START_POOL", EndPool: "END_POOL",
	Upsert: "UPSERT", Remove: "REMOVE", Spawn: "SPAWN", GetActivePools: "GET_ACTIVE_POOLS",
}

// String returns the command's name in the document, such as "START_POOL".
func (c Command) String() string { return nameOf(commandNames, "command", int(c)) }

// Status is a server's verdict on a request. Any value but [OK] is a failure.
type Status int32

// The statuses.
const (
	OK Status = iota
	BadRequest
	NoPool
	NotMember
	NoKey
	Refused
)

var statusNames = []string{"OK", "BAD_REQUEST", "NO_POOL", "NOT_MEMBER", "NO_KEY", "REFUSED"}

// String returns a name such as "NO_POOL".
func (s Status) String() string { return nameOf(statusNames, "status", int(s)) }

// Side is the sender of a message.
type Side uint8

// The two sides.
const (
	Client Side = iota
	Server
)

func nameOf(names []string, kind string, v int) string {
	if v >= 0 && v < len(names) && names[v] != "" {
		return names[v]
	}
	return fmt.Sprintf("%s-%d", kind, v)
}
